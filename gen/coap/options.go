package coap

import (
	"slices"

	"github.com/plgd-dev/go-coap/v3/message"
)

// Unrecognised returns the first critical option that is not among known. One of a length that it may not have, or
// that is repeated and may not be, counts as unknown. Its message must be rejected (RFC 7252, 5.4.1, 5.4.3 and 5.4.5).
// No critical option is defined for signalling (RFC 8323, 5.2).
func Unrecognised(options message.Options, known ...message.OptionID) (id message.OptionID, found bool) {
	for i, option := range options {
		id = option.ID
		if id%2 == 0 {
			continue
		}
		rule, length := message.CoapOptionDefs[id], uint32(len(option.Value))
		repeated := i > 0 && options[i-1].ID == id && id != message.URIPath && id != message.URIQuery
		if !slices.Contains(known, id) || length < rule.MinLen || length > rule.MaxLen || repeated {
			return id, true
		}
	}
	return 0, false
}

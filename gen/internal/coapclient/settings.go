package coapclient

import (
	"errors"
	"fmt"
	"math/bits"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

const section setting.Section = "CoAP"

// searchNStart keeps the round trip of a client, rather than the server, from limiting a search for capacity.
const searchNStart = 16

const ownPath = "{prefix}/{run}/{group}/{client}"

var groupSettings = slices.Concat([]setting.Row{
	{Key: "path", Section: section, Scope: setting.LoadScope, Help: "the `TEMPLATE` of the CoAP resource (default: .well-known/core for get, or else " + ownPath + ")",
		Access: setting.Field(parsePath, func(d *setting.Draft) *spec.Template { return &d.Group.CoAP.Path }).PrintedAs(func(d *setting.Draft) any { return &d.Group.CoAP.Path }),
		When:   makesRequests},
	{Key: "observe", Section: section, Scope: setting.LoadScope, Help: "the `TEMPLATE` of a CoAP resource that each client observes throughout (RFC 7641)",
		Access: setting.Access{Parse: applyObserved, Print: func(d *setting.Draft) any { return &d.Group.CoAP.Path }},
		When:   func(d *setting.Draft) bool { return d.Group.CoAP.Observe }},
	{Key: "query", Section: section, Scope: setting.LoadScope, List: true, Help: "a `TEMPLATE` of the CoAP query, such as unit=C; repeat it for several",
		Access: setting.Access{Parse: applyQuery, Print: func(d *setting.Draft) any { return d.Group.CoAP.Query }},
		When:   func(d *setting.Draft) bool { return hasRequests(d.Group) || d.Group.CoAP.Observe }},
	{Key: "expect", Section: section, Scope: setting.LoadScope, List: true, Default: "2.xx", Help: "the CoAP response `CODES` that are a success, such as 2.01,2.04",
		Access: setting.Access{Parse: applyExpected, Print: func(d *setting.Draft) any { return d.Group.CoAP.Expect.String() }},
		When:   makesRequests},
	{Key: "create", Section: section, Scope: setting.LoadScope, Switch: true, Help: "PUT the CoAP resources before the load, counted apart (default: for op delete, and for post in a search for capacity)",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.CoAP.Create }),
		When:   makesRequests},
	{Key: "create_ahead", Section: section, Scope: setting.LoadScope, Default: "1000", Help: "for op delete, a client creates at most `N` resources before the load, and the rest during it",
		Access: setting.Field(setting.Integer(1, 1_000_000), func(d *setting.Draft) *int { return &d.Group.CoAP.CreateAhead }),
		When:   func(d *setting.Draft) bool { return d.Group.CoAP.Create && d.Group.CoAP.Numbered() }},
	setting.RawRow((*spec.Group).SendsBody),
}, setting.BodyRows((*spec.Group).SendsBody), []setting.Row{
	{Key: "content_format", Section: section, Scope: setting.LoadScope, Help: "the CoAP payload's `FORMAT`: a number, or text, link, xml, binary, exi, json, cbor, senml+json or senml+cbor",
		Access: setting.Field(parseContentFormat, func(d *setting.Draft) **uint16 { return &d.Group.CoAP.ContentFormat })},
	{Key: "block_size", Section: section, Scope: setting.LoadScope, Help: "send and ask for CoAP blocks of so many `BYTES`, from 16 to 1024 (default: 1024, where a message is too large)",
		Access: setting.Field(parseBlockSize, func(d *setting.Draft) *units.Bytes { return &d.Group.CoAP.BlockSize })},
	{Key: "nstart", Section: section, Scope: setting.ConnectionScope, Default: "1", Help: "a CoAP client has at most `N` requests outstanding; 16 in a search for capacity",
		Access: setting.Field(setting.Integer(1, 1000), func(d *setting.Draft) *int { return &d.Group.CoAP.NStart })},
	{Key: "confirmable", Section: section, Scope: setting.LoadScope, Switch: true, Default: "true", Help: "retransmit CoAP requests over UDP until they are acknowledged; =false sends each once",
		Access: setting.Field(setting.ParseSwitch, func(d *setting.Draft) *bool { return &d.Group.CoAP.Confirmable }),
		When:   overUDP},
	{Key: "ack_timeout", Section: section, Scope: setting.ConnectionScope, Default: "2s", Help: "the first CoAP retransmission comes after 1 to 1.5 of this `TIME`",
		Access: setting.Field(setting.TimeSpan(time.Millisecond, time.Hour), func(d *setting.Draft) *time.Duration { return &d.Group.CoAP.AckTimeout }),
		When:   overUDP},
	{Key: "max_retransmit", Section: section, Scope: setting.ConnectionScope, Default: "4", Help: "retransmit a CoAP request at most `N` times, within --timeout",
		Access: setting.Field(setting.Integer(0, 10), func(d *setting.Draft) *int { return &d.Group.CoAP.MaxRetransmit }),
		When:   overUDP},
}, setting.LoginRows, []setting.Row{setting.ReconnectRow})

func makesRequests(d *setting.Draft) bool { return hasRequests(d.Group) }
func overUDP(d *setting.Draft) bool       { return d.Datagrams() }

func hasRequests(g *spec.Group) bool {
	return g.SendsBody() || g.Does(record.Get) || g.Does(record.Delete)
}

func applyExpected(d *setting.Draft, v setting.Value) (err error) {
	d.Group.CoAP.Expect, err = coap.ParseCodes(strings.Join(v.Texts, ","))
	return err
}

func parsePath(text string) (spec.Template, error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "/")
	if strings.Contains(text, "?") {
		return "", errors.New("a path has no ?; give what follows it as query")
	}
	_, err := setting.ParseTemplate(strings.ReplaceAll(text, string(spec.SequenceField), ""))
	return spec.Template(text), err
}

func applyObserved(d *setting.Draft, v setting.Value) (err error) {
	d.Group.CoAP.Observe = true
	d.Group.CoAP.Path, err = parsePath(v.Texts[0])
	return err
}

func applyQuery(d *setting.Draft, v setting.Value) error {
	for _, text := range strings.FieldsFunc(strings.Join(v.Texts, "&"), func(r rune) bool { return r == '&' }) {
		query, err := setting.ParseTemplate(strings.TrimPrefix(text, "?"))
		if err != nil {
			return err
		}
		d.Group.CoAP.Query = append(d.Group.CoAP.Query, query)
	}
	return nil
}

func parseContentFormat(text string) (*uint16, error) {
	formats := map[string]uint16{
		"text": 0, "text/plain": 0, "link": 40, "link-format": 40, "xml": 41, "binary": 42, "octet-stream": 42,
		"exi": 47, "json": 50, "cbor": 60, "senml+json": 110, "senml+cbor": 112,
	}
	text = strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "application/")
	if format, named := formats[text]; named {
		return &format, nil
	}
	number, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return nil, fmt.Errorf("%.40q is no content format; write a number up to 65535, or a name such as text, json or cbor", text)
	}
	return new(uint16(number)), nil
}

func parseBlockSize(text string) (units.Bytes, error) {
	size, err := setting.ParsePayload(text)
	if err == nil && (size < coap.SmallestBlock || size > coap.LargestBlock || bits.OnesCount(uint(size)) != 1) {
		err = errors.New("a block has 16, 32, 64, 128, 256, 512 or 1024 bytes; choose one of those")
	}
	return size, err
}

func complete(d *setting.Draft, l setting.Layer) {
	g, c, search := d.Group, &d.Group.CoAP, d.Campaign.Search
	c.Create = c.Create || !l.Has("create") && (g.Op == record.Delete || search == spec.Capacity && g.Op == record.Post && !l.Has("path"))
	if search == spec.Capacity && !l.Has("nstart") {
		c.NStart = searchNStart
	}
	if c.Observe && !l.Has("op", "flow") {
		g.Op = spec.Idle
	}
	switch {
	case l.Has("path", "observe"):
	case g.Op == record.Delete:
		c.Path = ownPath + "-" + spec.Template(spec.SequenceField)
	case g.SendsBody() || g.Does(record.Delete):
		c.Path = ownPath
	default:
		c.Path = ".well-known/core"
	}
	if !c.Numbered() {
		c.CreateAhead = 1
	}
}

// splitResource moves the path and the query of l's CoAP targets to their keys.
func splitResource(l setting.Layer, problems *setting.Problems) {
	target, resource := l["target"], ""
	target.Texts = slices.Clone(target.Texts)
	for i, text := range target.Texts {
		scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
		end := strings.IndexAny(rest, "/?")
		if !strings.HasPrefix(strings.ToLower(scheme), "coap") || end < 0 || strings.Contains(rest[end:], "@") {
			continue // with an @ there, a password may have a slash: ParseTarget explains
		}
		if resource != "" && resource != rest[end:] {
			problems.Add(target.At, "the URLs have different paths, and one serves all targets; give it once")
		}
		resource, target.Texts[i] = rest[end:], scheme+"://"+rest[:end]
	}
	if resource == "" {
		return
	}
	unescape := func(text string) string {
		if plain, err := url.PathUnescape(text); err == nil && !strings.Contains(text, "{") {
			return plain
		}
		return text
	}
	path, query, _ := strings.Cut(resource, "?")
	l["target"] = target
	if path == "/" && l.Has("path") {
		path = ""
	}
	if path != "" && l.Has("path") || query != "" && l.Has("query") {
		problems.Add(target.At, "the resource is given both in the URL and on its own; keep one of them")
	}
	if path != "" {
		l["path"] = setting.One(unescape(path), target.At)
	}
	if query != "" {
		l["query"] = setting.One(unescape(query), target.At)
	}
}

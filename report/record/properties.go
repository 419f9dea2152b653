package record

// Properties counts the deliveries whose MQTT 5 properties were compared with those that were sent.
type Properties struct {
	Checked int64 `json:"checked"`
	// These count the ones that differed, each by the first property that was missing or altered.
	MessageExpiry int64 `json:"message_expiry,omitempty"`
	ContentType   int64 `json:"content_type,omitempty"`
	ResponseTopic int64 `json:"response_topic,omitempty"`
	UserProperty  int64 `json:"user_property,omitempty"`
}

func (p *Properties) merge(o *Properties) {
	p.Checked += o.Checked
	p.MessageExpiry += o.MessageExpiry
	p.ContentType += o.ContentType
	p.ResponseTopic += o.ResponseTopic
	p.UserProperty += o.UserProperty
}

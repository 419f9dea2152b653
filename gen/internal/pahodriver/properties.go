package pahodriver

import (
	"bytes"
	"encoding/binary"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/mqtt"
)

// addProperties gives p those of the client's script, and an alias if it is to have one.
func (c *connection) addProperties(p *paho.Publish, r *driver.Request) {
	script := c.client.script
	if script.Properties == nil && !script.MQTT.TopicAlias {
		return
	}
	list := script.Properties.Append(nil, c.client.member)
	if alias, name := c.aliases.Use(script, r, []byte(p.Topic)); alias > 0 {
		p.Topic, list = string(name), list.AppendUint(mqtt.TopicAlias, uint32(alias))
	}
	if len(list) > 0 {
		var read packets.Properties
		// The plan's validation has seen to it that they are well formed.
		_ = read.Unpack(bytes.NewBuffer(append(binary.AppendUvarint(nil, uint64(len(list))), list...)), packets.PUBLISH)
		p.InitProperties(&read)
	}
}

// propertiesOf returns those of a message as paho has understood them, in the form that the ledger checks.
func propertiesOf(p *paho.Publish) mqtt.Properties {
	if got := p.Properties; got == nil || len(got.User) == 0 && got.MessageExpiry == nil && got.ContentType == "" && got.ResponseTopic == "" {
		return nil
	}
	packed, _ := p.Packet().Properties.Pack(packets.PUBLISH) // they came in a packet, and so fit in one
	return packed
}

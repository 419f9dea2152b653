package coapclient

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/coap"
	"pulsegen/gen/internal/setting"
	"pulsegen/gen/internal/spec"
	"pulsegen/report/record"
	"pulsegen/report/units"
)

// preSharedKey reads a password as the key of DTLS.
func preSharedKey(password []byte) ([]byte, error) {
	digits, isHex := strings.CutPrefix(string(password), "hex:")
	if !isHex {
		return password, nil
	}
	key, err := hex.DecodeString(digits)
	if err != nil || len(key) == 0 {
		return nil, errors.New("what follows hex: in the password is not hexadecimal; write two digits for each byte")
	}
	return key, nil
}

func validateRequests(d *setting.Draft, group int, l setting.Layer) {
	g, c := &d.Groups[group], &d.Groups[group].CoAP
	d.Refuse(d.Generator.Driver == spec.Paho, l, "paho.golang speaks only MQTT; leave the driver out", "driver")
	d.Refuse((g.Op == record.Connect || g.Op == spec.Idle && !c.Observe) && d.Datagrams() && !d.Target.Secure(), l, "UDP has no connections, so this would send nothing; use op ping, or a target with coaps:// or coap+tcp://", "op")
	d.Refuse(c.Observe && (g.Op != spec.Idle || l.Has("path") || c.Numbered()), l, "an observer has one resource, and makes no other requests; give it a group with observe, and no op, path or {seq}", "observe")
	d.Refuse(c.Create && (g.Does(record.Connect) || g.Op == spec.Idle), l, "only clients that make requests and stay connected can create their resources first; put a put in the flow", "create")
	d.Refuse(c.Create && c.Numbered() && g.Op != record.Delete, l, "only op delete creates a resource for each request; take {seq} out of the path", "create", "path")
	d.Refuse(!c.Confirmable && !d.Datagrams(), l, "only UDP has messages that are not confirmable; remove it, or use coap:// or coaps://", "confirmable")
	d.Refuse(g.SendsBody() && g.Payload > cmp.Or(c.BlockSize, coap.LargestBlock)*coap.MaxBlocks, l, "this makes more blocks than CoAP can number; raise block_size", "block_size")

	sample, length := d.Sample(), 0
	expand := func(t spec.Template) string {
		return spec.Longest(sample.Bind(group, spec.Template(strings.ReplaceAll(string(t), string(spec.SequenceField), fmt.Sprint(uint32(math.MaxUint32))))), g.Clients)
	}
	parts := strings.Split(expand(c.Path), "/")
	d.Refuse(slices.Contains(parts, ".") || slices.Contains(parts, ".."), l, "CoAP has no . or .. in a path; write it out", "path")
	for _, query := range c.Query {
		parts = append(parts, expand(query))
	}
	for _, part := range parts {
		length += len(part) + 2
	}
	d.Refuse(length > 1024 || slices.ContainsFunc(parts, func(part string) bool { return len(part) > 255 }), l, "each part of a path or a query has at most 255 bytes, and all together 1,024; shorten it", "path", "query")
	validateKey(d, group, l)
	if len(d.Problems) > 0 {
		return
	}
	if ahead := int64(c.CreateAhead); d.Resources(group, 0) > ahead && !setting.Stack(d.Run, l).Has("create_ahead") {
		d.Warn("each client of group %s has %s in stock and creates the others during the load: the server then gets a PUT, counted apart, for each DELETE", g.Name, units.Thousands(ahead))
	}
	most, lifetime := float64(max(g.Shape.Base, g.Shape.Peak))/float64(g.Clients), coap.ExchangeLifetime(c.AckTimeout, c.MaxRetransmit)
	if d.Datagrams() && most*min(lifetime, d.Duration+d.WarmUp).Seconds() > coap.UsableMessageIDs {
		d.Warn("a client of group %s may run out of message IDs, which allow %.0f messages a second; use more clients", g.Name, coap.UsableMessageIDs/lifetime.Seconds())
	}
}

func validateKey(d *setting.Draft, group int, l setting.Layer) {
	m, at := &d.Groups[group].MQTT, l.Blame("user", "credentials_file", "password", "password_file", "password_env", "password_template")
	if !m.HasLogin() || spec.DevicesElsewhere(m) { // the agents check what they have
		return
	} else if !d.Target.Datagram() || !d.Target.Secure() {
		d.Problems.Add(at, "CoAP has no login but the pre-shared key of DTLS; remove it, or give a coaps:// target")
		return
	}
	d.ValidateLogin(group, l)
	login := d.BindLogin(group)
	for client := 0; client < d.Groups[group].Clients && len(d.Problems) == 0 && (client == 0 || spec.DevicesOf(m) != nil); client++ {
		user, password := login(client)
		if _, err := preSharedKey(password); err != nil {
			d.Problems.Add(at, "%s", err)
		} else if user == nil || password == nil {
			d.Problems.Add(at, "a pre-shared key takes both: its identity as user, and the key as the password")
		}
	}
}

func validate(d *setting.Draft) {
	for i, l := range d.Layers {
		validateRequests(d, i, l)
	}
}

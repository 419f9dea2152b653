package coapclient

import (
	"fmt"

	"pulsegen/gen/internal/driver"
	"pulsegen/gen/internal/protocol"
	"pulsegen/gen/internal/spec"
	"pulsegen/gen/internal/stamp"
	"pulsegen/gen/pace"
	"pulsegen/report/record"
)

const webSocketPath = "/.well-known/coap" // RFC 8323, 8.3

// Descriptor is CoAP's.
var Descriptor = &protocol.Descriptor{
	Name: spec.CoAP, Title: "CoAP",
	Schemes: []spec.Scheme{
		{Name: "coap", Aliases: []string{"coap+udp"}, Port: 5683, Datagram: true},
		{Name: "coaps", Port: 5684, Secure: true, Datagram: true},
		{Name: "coap+tcp", Port: 5683},
		{Name: "coaps+tcp", Aliases: []string{"coap+tls"}, Port: 5684, Secure: true, ALPN: "coap"}, // RFC 8323, 8.2
		{Name: "coap+ws", Port: 80, WebSocket: true, Path: webSocketPath, FixedPath: true, Framed: true},
		{Name: "coaps+ws", Aliases: []string{"coap+wss"}, Port: 443, Secure: true, WebSocket: true, Path: webSocketPath, FixedPath: true, Framed: true},
	},
	PathAdvice:    "this takes only a server's address; give the resource with path and query",
	Ops:           []spec.Op{record.Get, record.Post, record.Put, record.Delete, record.Ping, record.Connect, spec.Idle, record.Disconnect},
	GroupSettings: groupSettings,
	SplitTargets:  splitResource, Complete: complete, Validate: validate,
	Traits: traits, Details: details, Describe: describe,
	NewSessions: func(p *spec.Plan, key stamp.Key) func() func(driver.Who) driver.Session {
		return func() func(driver.Who) driver.Session { return New(p, key).NewSession }
	},
}

func traits(g *spec.Group) (t driver.Traits) {
	c := &g.CoAP
	t.Create, t.Remove = record.Put, record.Delete
	if c.Observe {
		t.Filters, t.Observes = 1, true
	}
	if c.Create {
		t.Stock = c.CreateAhead
	}
	if g.SendsBody() && c.Own() && (!c.Numbered() || c.Create) {
		t.Leaves = driver.Resource
	}
	return t
}

func details(p *spec.Plan, g *spec.Group) []string {
	c := &g.CoAP
	list := []string{"CoAP", fmt.Sprint("NSTART ", c.NStart)}
	add := func(applies bool, text string) {
		if applies {
			list = append(list, text)
		}
	}
	asks := hasRequests(g)
	add(asks && p.Datagrams() && c.Confirmable, "confirmable")
	add(asks && !c.Confirmable, "non-confirmable")
	add(asks, "path /"+string(c.Path))
	add(asks, "expecting "+c.Expect.String())
	add(g.Does(record.Post) || g.Does(record.Put), spec.DescribePayload(g))
	add(c.BlockSize > 0, "blocks of "+c.BlockSize.String())
	add(c.Observe, "observing /"+string(c.Path))
	add(c.Create, "resources created first")
	add(g.Arrivals == pace.Poisson, "Poisson arrivals")
	add(g.MQTT.HasLogin(), "with a pre-shared key")
	return list
}

func describe(p *spec.Plan, _ bool, run *record.Run) {
	for i := range p.Groups {
		if g := &p.Groups[i]; g.CoAP.Observe {
			run.Demands.Observers += int64(g.Clients)
			continue
		}
		run.Demands.Outstanding += int64(p.Own(i)) * int64(p.Groups[i].CoAP.NStart)
	}
}

package coapserver

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
)

// maxObservers bounds the registrations (RFC 7641). A further one is answered as a plain GET.
const maxObservers = 1 << 16

type observer struct {
	from  netip.AddrPort
	token []byte
	// lastID is the message ID of its latest notification, by which it may cancel with a reset.
	lastID uint16
}

// observers holds them by path.
type observers struct {
	byPath map[string][]observer
	count  int
}

func (o *observers) remove(path string, gone func(observer) bool) {
	before := len(o.byPath[path])
	left := slices.DeleteFunc(o.byPath[path], gone)
	o.count -= before - len(left)
	if len(left) == 0 {
		delete(o.byPath, path)
	} else {
		o.byPath[path] = left
	}
}

// observe does what a request and its reply mean for the observers.
func (d *udpServer) observe(from netip.AddrPort, reply *message.Message) {
	request := &d.request
	wish, err := request.Options.GetUint32(message.Observe)
	changes := request.Code != codes.GET && reply.Code>>5 == 2 && reply.Code != codes.Continue && d.observers.count > 0
	if !changes && (err != nil || request.Code != codes.GET) {
		return
	}
	path, _ := pathOf(request.Options)
	if changes {
		d.notify(path)
		return
	}
	d.observers.remove(path, func(o observer) bool { return o.from == from && bytes.Equal(o.token, request.Token) })
	if r, stored := d.store.resources[path]; wish == 0 && stored && reply.Code == codes.Content && d.observers.count < maxObservers {
		d.observers.byPath[path] = append(d.observers.byPath[path], observer{from: from, token: bytes.Clone(request.Token), lastID: uint16(request.MessageID) + d.idOffset})
		d.observers.count++
		reply.Options = withOrder(reply.Options, r)
	}
}

func withOrder(options message.Options, r resource) message.Options {
	return slices.Clone(options).Add(number(message.Observe, r.version&(1<<24-1)))
}

func (d *udpServer) notify(path string) {
	news := message.Message{Code: codes.NotFound}
	r, stored := d.store.resources[path]
	if stored {
		news = download(r, nil)
		news.Options = withOrder(news.Options, r)
	}
	for i := range d.observers.byPath[path] {
		o := &d.observers.byPath[path][i]
		o.lastID++
		news.Type, news.MessageID, news.Token = message.NonConfirmable, int32(o.lastID), o.token
		d.send(d.encode(news), o.from)
	}
	if !stored {
		d.observers.remove(path, func(observer) bool { return true })
	}
}

// cancel takes a reset.
func (d *udpServer) cancel(from netip.AddrPort, id uint16) {
	for path := range d.observers.byPath {
		d.observers.remove(path, func(o observer) bool { return o.from == from && o.lastID == id })
	}
}

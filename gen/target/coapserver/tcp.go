package coapserver

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/tcp/coder"

	"pulsegen/gen/coap"
)

const maxMessage = 1 << 20 // our Max-Message-Size

var errTooLarge = errors.New("the message exceeds Max-Message-Size")

// ServeTCP runs a server on listener until ctx is cancelled, and then closes it and every connection.
func ServeTCP(ctx context.Context, listener net.Listener) error {
	var serving sync.WaitGroup
	defer serving.Wait()
	connections, closeAll := context.WithCancel(ctx)
	defer closeAll()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	server := &tcpServer{store: newStore()}
	for {
		socket, err := listener.Accept()
		switch {
		case err == nil:
			serving.Go(func() {
				defer socket.Close()
				defer context.AfterFunc(connections, func() { _ = socket.Close() })()
				server.serveConn(socket)
			})
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default: // out of descriptors, most likely, until somebody leaves
			time.Sleep(10 * time.Millisecond)
		}
	}
}

// tcpServer is the message layer of RFC 8323.
type tcpServer struct {
	mu    sync.Mutex
	store *store
}

func (s *tcpServer) serveConn(socket net.Conn) {
	var out []byte
	send := func(m message.Message) bool {
		n, err := coder.DefaultCoder.Encode(m, out)
		if errors.Is(err, message.ErrTooSmall) {
			out = make([]byte, n)
			n, err = coder.DefaultCoder.Encode(m, out)
		}
		if err == nil {
			_, err = socket.Write(out[:n])
		}
		return err == nil
	}
	abort := func(why string) { send(message.Message{Code: codes.Abort, Payload: []byte(why)}) }
	from, _ := netip.ParseAddrPort(socket.RemoteAddr().String()) // it only tells uploads apart
	frames := bufio.NewScanner(socket)
	frames.Buffer(make([]byte, 512), maxMessage)
	frames.Split(splitFrame)
	options, greeted := make(message.Options, 0, maxOptions), false

	open := send(message.Message{Code: codes.CSM, Options: message.Options{number(message.TCPMaxMessageSize, maxMessage)}})
	for open && frames.Scan() {
		request := message.Message{Options: options}
		_, err := coder.DefaultCoder.Decode(frames.Bytes(), &request)
		_, unknown := coap.Unrecognised(request.Options)
		switch code := request.Code; {
		case err != nil:
			abort(err.Error())
			return
		case code == codes.Empty:
		case unknown && coap.IsSignal(code) && code != codes.Abort:
			abort("a critical option is unknown")
			return
		case code == codes.CSM:
			greeted = true
		case code == codes.Release || code == codes.Abort:
			return
		case !greeted:
			abort("the first message must be a CSM")
			return
		case code == codes.Ping:
			open = send(message.Message{Code: codes.Pong, Token: request.Token})
		case isRequest(code):
			s.mu.Lock()
			reply := s.store.answer(from, &request)
			s.mu.Unlock()
			reply.Token = request.Token
			open = send(reply)
		}
	}
	if err := frames.Err(); err != nil {
		abort(err.Error())
	}
}

func splitFrame(data []byte, _ bool) (advance int, frame []byte, err error) {
	var header coder.MessageHeader
	switch _, err := coder.DefaultCoder.DecodeHeader(data, &header); {
	case errors.Is(err, message.ErrShortRead):
		return 0, nil, nil
	case err != nil:
		return 0, nil, err
	case header.MessageLength > maxMessage:
		return 0, nil, errTooLarge
	case int(header.MessageLength) > len(data):
		return 0, nil, nil
	}
	return int(header.MessageLength), data[:header.MessageLength], nil
}

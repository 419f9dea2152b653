//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/udp"
	"github.com/plgd-dev/go-coap/v3/udp/client"

	"pulsegen/cross/internal/lab"
	"pulsegen/report/record"
)

const (
	goCoAPCommand = "go-coap"
	coapPath      = "/bench"
)

// startCoAP returns a fresh libcoap server that has a resource at coapPath.
func (b *bench) startCoAP() (*lab.Libcoap, error) {
	server, err := lab.StartLibcoap(b.dir, pinnedTo(b.brokerCPU))
	if err != nil {
		return nil, err
	}
	conn, err := udp.Dial(server.Address())
	if err == nil {
		ctx, cancel := context.WithTimeout(context.Background(), stepTimeout)
		_, err = conn.Put(ctx, coapPath, message.AppOctets, strings.NewReader("first"))
		cancel()
		err = errors.Join(err, conn.Close())
	}
	if err != nil {
		server.Stop()
	}
	return server, err
}

// ownPosts takes both costs from pulsegen's own result, as libcoap's server has no counter.
func (b *bench) ownPosts() (sample, error) {
	server, err := b.startCoAP()
	if err != nil {
		return sample{}, err
	}
	defer server.Stop()
	s, err := b.passed(transport{"CoAP", fmt.Sprintf("--target coap://%s --path %s", server.Address(), coapPath)},
		"--op post --clients %d --total-rate %.0f --payload 16 --duration %s", standardLoad.clients, float64(standardLoad.rate()), b.span)
	if err != nil {
		return sample{}, err
	}
	return sampleOf(s, s.Operations[record.Post].Succeeded), nil
}

func (b *bench) goCoAPPosts() (round sample, err error) {
	self, err := os.Executable()
	if err != nil {
		return round, err
	}
	server, err := b.startCoAP()
	if err != nil {
		return round, err
	}
	defer server.Stop()
	generator := b.pinned([]string{self, goCoAPCommand, server.Address(), b.span.String()})
	generator.Stderr = os.Stderr
	output, err := generator.Output()
	if err == nil {
		_, err = fmt.Sscan(string(output), (*float64)(&round.cost), (*float64)(&round.rate), (*int64)(&round.peakRSS))
	}
	return round, err
}

// runGoCoAP makes the standard load with a connection and a goroutine for each
// client, and prints its cost, rate and peak RSS. It counts answers, and times none.
func runGoCoAP(args []string) error {
	if len(args) != 2 {
		return errors.New(goCoAPCommand + " takes HOST:PORT and a duration")
	}
	span, err := time.ParseDuration(args[1])
	if err != nil {
		return err
	}
	const warmUp = 2 * time.Second
	var succeeded atomic.Int64
	conns := make([]*client.Conn, standardLoad.clients)
	for i := range conns {
		if conns[i], err = udp.Dial(args[0]); err != nil {
			return err
		}
	}
	start, payload := time.Now().Add(warmUp/2), make([]byte, 16)
	for i, conn := range conns {
		go func() {
			for due := start.Add(standardLoad.period * time.Duration(i) / time.Duration(standardLoad.clients)); ; due = due.Add(standardLoad.period) {
				if time.Since(due) > standardLoad.period {
					continue // catching up would overflow the server's socket
				}
				time.Sleep(time.Until(due))
				if answer, err := conn.Post(context.Background(), coapPath, message.AppOctets, bytes.NewReader(payload)); err == nil {
					if answer.Code() == codes.Changed || answer.Code() == codes.Created {
						succeeded.Add(1)
					}
					conn.ReleaseMessage(answer)
				}
			}
		}()
	}
	time.Sleep(warmUp)
	began, first := time.Now(), succeeded.Load()
	before, errBefore := lab.CPUTime(os.Getpid())
	time.Sleep(span)
	after, errAfter := lab.CPUTime(os.Getpid())
	count, seconds := float64(succeeded.Load()-first), time.Since(began).Seconds()
	peak, _, err := memoryOf(os.Getpid())
	if count == 0 {
		return errors.New("no POST succeeded")
	}
	fmt.Println((after-before).Seconds()*1e6/count, count/seconds, int64(peak))
	return errors.Join(errBefore, errAfter, err)
}

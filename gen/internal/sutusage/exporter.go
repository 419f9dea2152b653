package sutusage

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"

	"pulsegen/gen/internal/spec"
	"pulsegen/report/units"
)

const (
	// onlyNeeded spares the box its other collectors, whose work would be in the reading.
	onlyNeeded  = "?collect%5B%5D=cpu&collect%5B%5D=meminfo"
	longestPage = 16 << 20
)

// exporter reads Prometheus's node_exporter. It does without http.Client, and so follows no redirect and uses no proxy.
type exporter struct {
	source spec.UsageSource
	// unfiltered is set once it has refused onlyNeeded.
	unfiltered bool
}

func (e *exporter) read(ctx context.Context) (*snapshot, error) {
	const remedy = "check the address, and that node_exporter runs there"
	address := net.JoinHostPort(e.source.Host, strconv.Itoa(int(e.source.Port)))
	deadline := time.Now().Add(answerTime)
	socket, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, unreached(err, remedy)
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	_ = socket.SetDeadline(deadline) // fails only once it is closed
	conn, path := socket, e.source.Path
	if e.source.Secure {
		conn = tls.Client(socket, &tls.Config{ServerName: e.source.Host})
	}
	if !e.unfiltered {
		path += onlyNeeded
	}
	_, err = fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: %s\r\nUser-Agent: pulsegen\r\nAccept: text/plain\r\nConnection: close\r\n\r\n", path, address)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, errors.New("its certificate is not trusted for that name; add its authority to the system's, or to SSL_CERT_FILE")
	} else if err != nil {
		return nil, unreached(err, remedy)
	}
	asked := time.Now()
	response, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, longestPage)), nil)
	switch {
	case err != nil:
		return nil, unreached(err, remedy)
	case response.StatusCode == http.StatusBadRequest && !e.unfiltered:
		e.unfiltered = true
		return e.read(ctx)
	case response.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("it answered with HTTP status %d; give the URL of a page of metrics that needs no login", response.StatusCode)
	}
	s := &snapshot{at: asked.Add(time.Since(asked) / 2)}
	if err := s.parse(response.Body); err != nil {
		return nil, unreached(err, remedy)
	}
	if s.cpu == nil {
		return nil, errors.New("its page has no node_cpu_seconds_total; give the URL of node_exporter's metrics, with its cpu collector on")
	}
	return s, nil
}

// parse reads Prometheus's text format.
func (s *snapshot) parse(page io.Reader) error {
	var total, available, reclaimable units.Bytes
	hasAvailable, hasFree := false, false
	lines := bufio.NewScanner(page)
	for lines.Scan() {
		name, labels, value, ok := splitSample(lines.Bytes())
		if !ok {
			continue
		}
		switch string(name) {
		case "node_cpu_seconds_total":
			s.addCPU(labels, units.Seconds(value))
		case "node_memory_MemTotal_bytes":
			total = units.Bytes(value)
		case "node_memory_MemAvailable_bytes":
			available, hasAvailable = units.Bytes(value), true
		case "node_memory_MemFree_bytes", "node_memory_Buffers_bytes", "node_memory_Cached_bytes": // for Linux before 3.14
			reclaimable, hasFree = reclaimable+units.Bytes(value), true
		}
	}
	if hasAvailable {
		s.memory, s.available = total, available
	} else if hasFree {
		s.memory, s.available = total, reclaimable
	}
	return lines.Err()
}

func splitSample(line []byte) (name, labels []byte, value float64, ok bool) {
	const largest = 1 << 60
	end := bytes.IndexAny(line, "{ ")
	if end < 0 || !bytes.HasPrefix(line, []byte("node_")) {
		return nil, nil, 0, false
	}
	rest := max(bytes.LastIndexByte(line, '}')+1, end)
	number, _, _ := bytes.Cut(bytes.TrimSpace(line[rest:]), []byte(" ")) // a time may follow
	value, err := strconv.ParseFloat(string(number), 64)
	return line[:end], line[end:rest], value, err == nil && value >= 0 && value < largest
}

func (s *snapshot) addCPU(labels []byte, spent units.Seconds) {
	if s.cpu == nil {
		s.cpu = &cpuTimes{}
	}
	_, mode, _ := bytes.Cut(labels, []byte(`mode="`))
	mode, _, _ = bytes.Cut(mode, []byte(`"`))
	switch string(mode) {
	case "idle":
		s.cpus++
		s.cpu.idle += spent
	case "iowait", "steal":
		s.cpu.idle += spent
	case "user", "nice":
		s.cpu.user += spent
	default:
		s.cpu.system += spent
	}
}

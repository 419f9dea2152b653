package conform

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"time"
)

// launcher has a client carry an instruction out, until ctx ends. The channel gives its last words, if any, and is closed when it has ended.
type launcher func(ctx context.Context, o *instruction, address string) (<-chan string, error)

// launch is the launcher that starts a program.
func (t *Templates) launch(ctx context.Context, o *instruction, address string) (<-chan string, error) {
	dir, err := os.MkdirTemp("", "pulsegen-conform")
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address) // it is a listener's
	self, _ := os.Executable()                  // without it, Start says so
	qos := fmt.Sprint(o.qos)
	var pairs []string
	for i, value := range []string{
		host, port, address, o.id, o.topic, o.topic + "2", toldPayload, qos,
		o.willTopic, toldWill, qos, o.user, toldPassword, fmt.Sprint(o.keepAlive), dir, self,
	} {
		pairs = append(pairs, placeholders[i], value)
	}
	expand := strings.NewReplacer(pairs...).Replace
	words, _ := t.command(o) // the caller has checked
	for i := range words {
		words[i] = expand(words[i])
	}
	child, output := exec.CommandContext(ctx, words[0], words[1:]...), new(firstBytes)
	child.Stdout, child.Stderr, child.WaitDelay = output, output, 100*time.Millisecond
	if lines := t.lists["input."+actionKeys[o.action]]; lines != nil {
		child.Stdin = strings.NewReader(expand(strings.Join(lines, "\n")) + "\n")
	}
	if err := child.Start(); err != nil {
		_ = os.Remove(dir)
		return nil, err
	}
	ended := make(chan string, 1)
	go func() {
		defer close(ended)
		_ = child.Wait() // its state says the same
		_ = os.RemoveAll(dir)
		ended <- fmt.Sprintf("%s ended with %s, and said %q", words[0], child.ProcessState, strings.TrimSpace(string(*output)))
	}()
	return ended, nil
}

// firstBytes keeps the start of a program's output.
type firstBytes []byte

func (b *firstBytes) Write(data []byte) (int, error) {
	const most = 300
	*b = append(*b, data[:min(len(data), most-len(*b))]...)
	return len(data), nil
}

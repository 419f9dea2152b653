package gen_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"

	"pulsegen/gen"
	"pulsegen/gen/plan"
	"pulsegen/gen/target"
	"pulsegen/hwclock"
	"pulsegen/report"
	"pulsegen/report/journal"
	"pulsegen/report/record"
	"pulsegen/report/render"
)

// examplePlan starts the built-in broker on loopback, until stop is called, and
// returns a plan of 50 messages for it.
func examplePlan() (p *plan.Plan, stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	// The last three settings keep a busy machine from changing the outcome.
	const text = `
clients = 5
rate = 10
subscribers = 1
duration = "1s"
timeout = "30s"
max_lag = "30s"
waive = ["host_load", "offered_rate"]
`
	p, err = plan.Resolve(plan.Source{Path: "example.toml", Text: []byte(text)}, plan.Flags{"target": {listener.Addr().String()}})
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan struct{})
	go func() {
		defer close(served)
		_ = target.Serve(ctx, listener) // a broker that fails shows in the counts
	}()
	return p, func() { cancel(); <-served }
}

// A report.Tally adds the records of a run up in memory, and gives the summary and the verdict.
func ExampleRun() {
	p, stop := examplePlan()
	defer stop()

	var tally report.Tally
	err := gen.Run(context.Background(), p, hwclock.System(), &tally, gen.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	summary := tally.Summary()
	publish := summary.Operations[record.Publish]
	fmt.Println("published:", publish.Succeeded, "of", publish.Scheduled)
	fmt.Println("delivered:", summary.Delivery.Received)
	fmt.Println("verdict:", summary.Verdict)
	// Output:
	// published: 50 of 50
	// delivered: 50
	// verdict: pass
}

// A journal.Folder writes the same result folder as the command does.
func ExampleRun_resultFolder() {
	p, stop := examplePlan()
	defer stop()
	dir, err := os.MkdirTemp("", "pulsegen-example")
	if err != nil {
		fmt.Println(err)
		return
	}
	defer func() { _ = os.RemoveAll(dir) }()

	folder := &journal.Folder{Dir: dir, Build: render.Rebuild}
	runErr := gen.Run(context.Background(), p, hwclock.System(), folder, gen.Options{})
	_, storeErr := folder.Finish()
	if runErr != nil || storeErr != nil {
		fmt.Println(runErr, storeErr)
		return
	}

	// Any program can read the folder later.
	summary, err := journal.Summarize(dir)
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(summary.Run.Name, summary.Verdict, summary.Operations[record.Publish].Succeeded)
	// Output: example pass 50
}

// publishCounter is a report.Sink that counts the publishes that succeeded.
type publishCounter struct{ succeeded int64 }

func (c *publishCounter) Write(r report.Record) error {
	if r.Window == nil {
		return nil // the header or the end
	}
	if calls := r.Window.Operations[record.Publish]; calls != nil {
		c.succeeded += calls.Succeeded
	}
	return nil
}

// A sink of your own gets a window for each second of the run. report.Sinks feeds several sinks at once.
func ExampleRun_sink() {
	p, stop := examplePlan()
	defer stop()

	var counter publishCounter
	var tally report.Tally
	err := gen.Run(context.Background(), p, hwclock.System(), report.Sinks{&counter, &tally}, gen.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(counter.succeeded, tally.Summary().Verdict)
	// Output: 50 pass
}

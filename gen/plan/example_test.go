package plan_test

import (
	"errors"
	"fmt"

	"pulsegen/gen/plan"
)

// Flags override the file, as they do on the command line. Their keys are those of the file.
func ExampleResolve() {
	source := plan.Source{Path: "meters.toml", Text: []byte("clients = 100\nrate = 10\nsubscribers = 1\n")}
	p, err := plan.Resolve(source, plan.Flags{"duration": {"30s"}})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(p.Name, p.Clients(), p.Duration)
	// Output: meters 101 30s
}

// The error lists every mistake, each with its place.
func ExampleResolve_problems() {
	_, err := plan.Resolve(plan.Source{Path: "meters.toml", Text: []byte("clients = 100\nqos = 3\n")}, nil)
	var problems plan.Problems
	if errors.As(err, &problems) {
		for _, problem := range problems {
			fmt.Println(problem.File, problem.Line, problem.Key)
		}
	}
	// Output: meters.toml 2 qos
}

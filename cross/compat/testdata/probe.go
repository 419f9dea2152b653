// This program is built against each version of pulsegen, with exported names only.
// It prints the plan keys, the built-in plans, and which of the files on its command line do not resolve.
package main

import (
	"encoding/json"
	"log"
	"os"
	"path/filepath"

	"pulsegen/configs"
	"pulsegen/gen/plan"
)

func main() {
	takesList, refused := map[string]bool{}, map[string]string{}
	for _, setting := range plan.Settings() {
		takesList[setting.Key] = setting.List
	}
	for _, path := range os.Args[1:] {
		source, err := plan.ReadFile(path)
		if err == nil {
			_, err = plan.Resolve(source, nil)
		}
		if err != nil {
			refused[filepath.Base(path)] = err.Error()
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(map[string]any{"TakesList": takesList, "BuiltIn": configs.Names(), "Refused": refused}); err != nil {
		log.Fatal(err)
	}
}

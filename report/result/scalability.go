package result

import (
	"slices"

	"pulsegen/report/internal/stats"
	"pulsegen/report/units"
)

// Scalability is the server's usage against the load that it carried.
type Scalability struct {
	CPU    *Fit `json:"cpu_share"`    // in % of the machine
	Memory *Fit `json:"memory_bytes"` // in bytes
}

// Fit is the straight line that comes nearest to some steps: usage = Intercept + Slope × operations a second.
type Fit struct {
	Slope     float64 `json:"slope"`
	Intercept float64 `json:"intercept"`
	// R2 is the fraction of the usage's variance that the line explains, from 0 to 1.
	R2    float64 `json:"r_squared"`
	Steps int     `json:"steps"`
}

// FitUsage returns nil unless the server's usage was measured at three distinct loads or more.
func FitUsage(steps []Step) *Scalability {
	s := Scalability{
		CPU:    fit(steps, func(s *Step) *float64 { return number(s.CPU) }),
		Memory: fit(steps, func(s *Step) *float64 { return number(s.Memory) }),
	}
	if s.CPU == nil && s.Memory == nil {
		return nil
	}
	return &s
}

func fit(steps []Step, usage func(*Step) *float64) *Fit {
	var line stats.Regression
	var loads []units.PerSecond
	for i := range steps {
		if y := usage(&steps[i]); y != nil {
			line.Add(float64(steps[i].Achieved), *y)
			loads = append(loads, steps[i].Achieved)
		}
	}
	if distinct(loads) < 3 {
		return nil
	}
	return &Fit{Slope: line.Slope(), Intercept: line.Intercept(), R2: line.RSquared(), Steps: len(loads)}
}

// distinct counts loads that are more than 5 % apart. Repetitions of one load
// differ a little, and a line through them would follow the noise.
func distinct(loads []units.PerSecond) (n int) {
	slices.Sort(loads)
	var last units.PerSecond
	for _, load := range loads {
		if n == 0 || load > last*1.05 {
			n, last = n+1, load
		}
	}
	return n
}

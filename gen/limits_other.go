//go:build !linux

package gen

import "pulsegen/report"

// Here these limits are unknown. Reaching one shows in the result, as the generator's.

func localPorts() int               { return 0 }
func availableMemory() report.Bytes { return 0 }

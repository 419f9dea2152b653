package plan

import "pulsegen/gen/plan/internal/table"

// Arguments returns f as the words of a command line, in the order of Settings, and without secrets.
// It leaves start_at out, which has passed by the time that they are used.
func (f Flags) Arguments() (words []string) {
	for _, s := range Settings() {
		row := table.Find(s.Key)
		if row.Once {
			continue
		}
		for _, text := range f[s.Key] {
			if row.Redact != nil {
				text = row.Redact(text)
			}
			switch flag := "--" + s.Flag(); {
			case !s.Switch:
				words = append(words, flag, text)
			case text == "true":
				words = append(words, flag)
			default:
				words = append(words, flag+"="+text)
			}
		}
	}
	return words
}

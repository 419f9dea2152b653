package plan

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"pulsegen/gen/internal/setting"
	"pulsegen/gen/plan/internal/table"
)

// Setting is a key of a plan file, and the flag that overrides it.
type Setting struct {
	Key     string
	Default string // empty if there is none, or if it depends on other settings
	// Help names the value in back quotes, if it is not a Switch.
	Help   string
	Switch bool // the flag needs no value
	List   bool // the key takes a list, and the flag may be repeated
	// Section is the heading that it belongs under, and Common says that most people need it.
	Section string
	Common  bool
}

// Flag returns the name of the setting's flag, without dashes in front.
func (s Setting) Flag() string { return setting.FlagName(s.Key) }

// sections is their order. Those of protocols take the place of the empty one.
var sections = []setting.Section{
	setting.Load, setting.Shaping, setting.Messages, "", setting.Security, setting.Sessions, setting.Verdict,
	setting.Campaigns, setting.Generator, setting.Timing, setting.Standards, setting.Report,
}

// Settings lists every setting by its section, the most used first.
func Settings() []Setting {
	list := make([]Setting, 0, len(table.Rows))
	for _, section := range sections {
		for _, row := range table.Rows {
			if row.Section == section || section == "" && !slices.Contains(sections, row.Section) {
				list = append(list, Setting{row.Key, row.Default, row.Help, row.Switch, row.List, string(row.Section), row.Common})
			}
		}
	}
	return list
}

// ClockKeys lists the keys that make up a Clock.
func ClockKeys() (keys []string) {
	for _, row := range table.ClockRows {
		keys = append(keys, row.Key)
	}
	return keys
}

// OnlyDescribes reports whether key is text for the report, which has no effect on a run.
func OnlyDescribes(key string) bool { return table.OnlyDescribes(key) }

// ParseTime reads a time of more than 0 as plans write it, such as "10 min" or "1.5s".
func ParseTime(text string) (time.Duration, error) {
	return setting.TimeSpan(time.Microsecond, MaxDuration)(text)
}

// usualNames are what other tools call our keys.
var usualNames = map[string]string{
	"host": "target", "broker": "target", "url": "target", "server": "target", "port": "target",
	"username": "user", "version": "mqtt_version", "operation": "op",
	"size": "payload", "payload_size": "payload", "message_size": "payload",
	"connections": "clients", "publishers": "clients", "time": "duration",
	"interval": "rate", "clean_start": "clean_session", "threads": "cores", "groups": "group",
	"stages": "stage", "repetitions": "repeat", "iterations": "repeat", "prefix": "topic_prefix",
	"method": "op", "uri_path": "path", "resource": "path", "psk": "password", "psk_key": "password", "psk_identity": "user", "non": "confirmable",
	"ntp": "time_server", "ntp_server": "time_server", "sntp": "time_server",
}

// NearestKey returns the key that word most likely stands for, or "".
func NearestKey(word string) string {
	keys := make([]string, len(table.Rows))
	for i, s := range table.Rows {
		keys[i] = s.Key
	}
	word = normalKey(word)
	return cmp.Or(usualNames[word], Nearest(word, keys))
}

func normalKey(key string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "-", "_")
}

package smc

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"pulsegen/gen/plan"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// logHeader is the first line of a log.
const logHeader = "Msg,#ActiveMsgs,#TotalSubs,TopicSize,MsgSize,#Subs,#Receivers,Latency[ms]"

// maxLogSize is that of the largest log that is read: about seven million rows.
const maxLogSize units.Bytes = 256 << 20

// Row is one message of a log. What does not apply to it is 0.
type Row struct {
	Msg Msg
	// Failed messages have no Latency.
	Failed bool
	Load
	TopicSize, MsgSize, Receivers int32
	Latency                       units.Milliseconds
}

// Append adds r's line to b.
func (r *Row) Append(b []byte) []byte {
	b = append(b, r.Msg.String()...)
	for i, n := range [...]int32{r.Active, r.TotalSubs, r.TopicSize, r.MsgSize, r.Subs, r.Receivers} {
		b = append(b, ',')
		if i < 2 || r.Msg == Publish || i == 2 && r.Msg > Publish {
			b = strconv.AppendInt(b, int64(n), 10)
		} else {
			b = append(b, '-')
		}
	}
	if r.Failed {
		return append(b, ",-\n"...)
	}
	return append(strconv.AppendFloat(append(b, ','), float64(r.Latency), 'f', 4, 64), '\n')
}

// ReadLog reads a log, also as a spreadsheet saves it again. The name is for errors.
func ReadLog(name string, log io.Reader) ([]Row, error) {
	problem := func(line int, format string, args ...any) error {
		return plan.Problem{File: name, Line: line, Text: fmt.Sprintf(format, args...)}
	}
	raw, err := textfile.ReadAll(log, name, maxLogSize)
	if err != nil {
		return nil, err
	}
	text, line, err := plan.DecodeText(raw)
	if err != nil {
		return nil, problem(line, "%s, as CSV", err)
	}
	if stated, rest, _ := strings.Cut(text, "\n"); strings.HasPrefix(strings.ToLower(stated), "sep=") {
		text = "\n" + rest
	}
	heading, _, _ := strings.Cut(strings.TrimLeft(text, " \t\n"), "\n")
	reader := csv.NewReader(strings.NewReader(text))
	if i := strings.IndexAny(heading, ",;\t|"); i >= 0 {
		reader.Comma = rune(heading[i])
	}
	reader.ReuseRecord, reader.FieldsPerRecord, reader.TrimLeadingSpace = true, -1, reader.Comma != '\t'
	var t table
	rows := make([]Row, 0, min(strings.Count(text, "\n"), len(text)/16))
	for {
		cells, err := reader.Read()
		if syntax, bad := errors.AsType[*csv.ParseError](err); bad {
			return nil, problem(syntax.StartLine, "a quote is out of place; save the log as CSV again")
		} else if err != nil {
			break
		}
		switch {
		case !slices.ContainsFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" }):
		case t.width == 0:
			err = t.readHeading(cells)
		default:
			rows = append(rows, Row{})
			err = t.readRow(cells, &rows[len(rows)-1])
		}
		if err != nil {
			line, _ := reader.FieldPos(0)
			return nil, problem(line, "%s", err)
		}
	}
	if t.width == 0 {
		return nil, problem(0, "this is empty; make a log with pulsegen smc record")
	}
	return rows, nil
}

var logColumns = strings.Split(logHeader, ",")

// table is the layout of one log.
type table struct {
	places [8]int // of logColumns
	width  int
	mark   byte // the decimal one, once it is known
}

// plainName leaves only a heading's letters, as R makes X.Subs of #Subs.
func plainName(heading string) string {
	return strings.Map(func(r rune) rune {
		if r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, strings.TrimPrefix(strings.ToLower(heading), "x."))
}

func (t *table) readHeading(cells []string) error {
	for i, column := range logColumns {
		is := func(cell string) bool { return plainName(cell) == plainName(column) }
		t.places[i] = slices.IndexFunc(cells, is)
		if t.places[i] < 0 {
			return fmt.Errorf("there is no column %s; the first line must be %s", column, logHeader)
		} else if slices.ContainsFunc(cells[t.places[i]+1:], is) {
			return fmt.Errorf("there are two columns %s; keep one of them", column)
		}
	}
	t.width = len(cells)
	return nil
}

func (t *table) readRow(cells []string, r *Row) error {
	for len(cells) > t.width && strings.TrimSpace(cells[len(cells)-1]) == "" {
		cells = cells[:len(cells)-1]
	}
	if len(cells) > t.width {
		return fmt.Errorf("this has %d cells, and the heading %d; with decimal commas, separate the cells by semicolons", len(cells), t.width)
	} else if len(cells) <= slices.Max(t.places[:]) {
		return fmt.Errorf("this has only %d of %d cells; complete the line, or remove it", len(cells), t.width)
	}
	cell := func(column int) (text string, empty bool) {
		text = strings.TrimSpace(cells[t.places[column]])
		return text, text == "" || text == "-" || text == "–" || text == "'-" || text == "NA"
	}
	name, _ := cell(0)
	kind := slices.IndexFunc(msgNames[:], func(known string) bool { return strings.EqualFold(known, name) })
	r.Msg = Msg(kind)
	if kind < 0 {
		return fmt.Errorf("%.30q is no message; write one of %s", name, strings.Join(msgNames[:], ", "))
	}
	for i, field := range [...]*int32{&r.Active, &r.TotalSubs, &r.TopicSize, &r.MsgSize, &r.Subs, &r.Receivers} {
		text, empty := cell(i + 1)
		if empty && (i > 1 && i != 4 || i == 4 && r.Msg != Publish) {
			continue
		}
		// A spreadsheet may add decimals. Three of them could be a thousand.
		if at := strings.IndexAny(text, ".,"); at > 0 && len(text)-at != 4 && strings.Trim(text[at+1:], "0") == "" {
			text = text[:at]
		}
		n, err := strconv.ParseUint(text, 10, 31)
		*field = int32(n)
		if err != nil {
			return fmt.Errorf("%s is %.30q; write a whole number, with no sign between the thousands", logColumns[i+1], text)
		}
	}
	text, empty := cell(7)
	r.Failed = empty
	if empty {
		return nil
	}
	if at := strings.IndexAny(text, ".,"); at >= 0 {
		if t.mark != 0 && t.mark != text[at] || strings.ContainsAny(text[at+1:], ".,") {
			return fmt.Errorf("the latencies have both points and commas, or several in one, as %.30q; save them with one decimal sign, and none between the thousands", text)
		}
		t.mark, text = text[at], strings.Replace(text, ",", ".", 1)
	}
	latency, err := strconv.ParseFloat(text, 64)
	r.Latency = units.Milliseconds(latency)
	if err != nil || latency < 0 || latency > 1e9 || math.IsNaN(latency) {
		return fmt.Errorf("the latency is %.30q; write milliseconds, or - for a message that failed; a spreadsheet may have taken it for a date", text)
	}
	return nil
}

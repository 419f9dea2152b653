package setting

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"pulsegen/gen/internal/spec"
	"pulsegen/gen/mqtt"
	"pulsegen/report/textfile"
	"pulsegen/report/units"
)

// No error in this file quotes a cell, since any may be a password.

const maxCredentialsSize units.Bytes = 256 << 20

// tableRow is a row of a CSV file that is not blank.
type tableRow struct {
	line  int
	cells []string
}

// readDevices takes the columns that the plan's templates ask for.
func (d *Draft) readDevices(path string, named []string) (*spec.Devices, error) {
	raw, err := d.Outside.Read(path, maxCredentialsSize)
	switch {
	case err != nil:
		return nil, err
	case strings.HasPrefix(string(raw[:min(len(raw), 4)]), "PK\x03\x04"):
		return nil, fmt.Errorf("%s is a workbook or an archive; save the sheet as CSV UTF-8", path)
	}
	text, assumed, line, err := textfile.DecodeWestern(raw, nil)
	var table *spec.Devices
	if err == nil {
		d.WarnOfCodePage(path, assumed)
		table, line, err = parseDevices(text, named)
	}
	switch {
	case err == nil:
		return table, nil
	case line > 0:
		return nil, fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

// WarnOfCodePage takes what textfile.DecodeWestern has assumed.
func (d *Draft) WarnOfCodePage(path string, line int) {
	if line > 0 {
		d.Warn("%s is not UTF-8 (line %d), so Windows-1252 was assumed; if its letters come out wrong, save it as UTF-8", path, line)
	}
}

// parseDevices finds the separator: the one that gives the widest heading, or else the only one that gives two columns.
func parseDevices(text string, named []string) (table *spec.Devices, line int, err error) {
	separators := ",;\t|"
	if stated, rest, _ := strings.Cut(text, "\n"); len(stated) == len("sep=;") && strings.EqualFold(stated[:len("sep=")], "sep=") {
		separators, text = stated[len("sep="):], "\n"+rest
	}
	err = errors.New("no row has a user and a password; write them with a comma between, one client on each line, or head the columns with names such as user, token or client_id")
	fitting := 0
	var headed []tableRow
	var headedLine int
	var headedErr error
	for i, separator := range separators {
		if i > 0 && !strings.ContainsRune(text, separator) {
			continue
		}
		rows, badLine, readErr := readRows(text, separator)
		if at := findHeading(rows, named); at >= 0 {
			if headed == nil || len(rows[at].cells) > len(headed[0].cells) {
				headed, headedLine, headedErr = rows[at:], badLine, readErr
			}
			continue
		}
		if len(rows) > 0 && len(rows[0].cells) < 2 || !strings.ContainsRune(text, separator) {
			continue
		}
		found := &spec.Devices{Columns: []string{spec.UserColumn, spec.PasswordColumn}}
		if readErr == nil {
			badLine, readErr = takeRows(found, rows)
		}
		if readErr == nil {
			table, fitting = found, fitting+1
		} else if line == 0 {
			line, err = badLine, readErr
		}
	}
	switch {
	case headedErr != nil:
		return nil, headedLine, headedErr
	case headed != nil:
		return takeHeaded(headed[0], headed[1:], named)
	case fitting == 0:
		return nil, line, err
	case fitting == 1:
		return table, 0, nil
	}
	return nil, 0, errors.New("more than one sign could separate the columns; put a heading such as user,password above them")
}

func takeHeaded(heading tableRow, rows []tableRow, named []string) (table *spec.Devices, badLine int, err error) {
	table = &spec.Devices{Columns: nameColumns(heading), Headings: heading.cells}
	if !slices.ContainsFunc(heading.cells, func(cell string) bool { return meaningOf(cell) != "" }) && !slices.ContainsFunc(named, table.Has) {
		return nil, heading.line, errors.New("this looks like a heading, and names no column that is used; head the columns user and password")
	}
	for i, column := range table.Columns {
		if slices.Contains(named, column) && slices.Contains(table.Columns[:i], column) {
			return nil, heading.line, fmt.Errorf("column %d has the name of an earlier one; give each its own", i+1)
		}
	}
	badLine, err = takeRows(table, rows)
	return table, badLine, err
}

// readRows returns the rows before an error too. Spaces around a cell count only inside quotes.
func readRows(text string, separator rune) (rows []tableRow, badLine int, _ error) {
	lines := strings.Split(text, "\n")
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	for {
		cells, err := reader.Read()
		if syntax, bad := errors.AsType[*csv.ParseError](err); bad {
			return rows, syntax.StartLine, errors.New(`a quote is out of place; put a cell that has one in quotes, and double it: "a""b"`)
		} else if err != nil {
			return rows, 0, nil //nolint:nilerr // the end of the text
		}
		for i := range cells {
			if line, column := reader.FieldPos(i); !strings.HasPrefix(lines[line-1][min(column-1, len(lines[line-1])):], `"`) {
				cells[i] = strings.TrimSpace(cells[i])
			}
		}
		if line, _ := reader.FieldPos(0); strings.Join(cells, "") != "" {
			rows = append(rows, tableRow{line, cells})
		}
	}
}

// takeRows fills a table that has its columns. Under a heading, a user needs no password.
func takeRows(table *spec.Devices, rows []tableRow) (badLine int, _ error) {
	width, headed := len(table.Columns), table.Headings != nil
	table.Cells, table.Lines = make([]string, 0, width*len(rows)), make([]int32, 0, len(rows))
	for _, row := range rows {
		if headed && slices.Equal(row.cells, table.Headings) { // of a second file that was joined to the first
			continue
		} else if len(row.cells) > width && strings.Join(row.cells[width:], "") != "" {
			return row.line, fmt.Errorf("this row has %d columns, not %d; put a password that holds the separator in quotes, or head the columns user and password", len(row.cells), width)
		}
		last := len(table.Lines)
		table.Cells, table.Lines = append(table.Cells, row.cells[:min(len(row.cells), width)]...), append(table.Lines, int32(row.line))
		table.Cells = table.Cells[:(last+1)*width] // a short row ends in empty cells
		user, password := cmp.Or(table.Cell(last, spec.UserColumn), table.Cell(last, spec.TokenColumn)), table.Cell(last, spec.PasswordColumn)
		switch {
		case !headed && (user == "" || password == ""):
			return row.line, errors.New("this row lacks a user or a password; fill it in, or remove it")
		case user == "" && (table.Has(spec.UserColumn) || table.Has(spec.TokenColumn)):
			return row.line, errors.New("this row lacks a user or a token; fill it in, or remove it")
		case !mqtt.ValidText([]byte(user)) || len(password) > math.MaxUint16:
			return row.line, errors.New("MQTT cannot send this login; use at most 65,535 bytes of text in a cell")
		}
	}
	return 0, nil
}

// Package chart draws line charts as SVG, for the style sheet of package sheet.
package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Chart is lines over two axes.
type Chart struct {
	Title string
	X, Y  Axis
	Lines []Line
	Rules []Rule
	Bands []Band
	Size  Size
}

// Size is that of a chart, in pixels at full width.
type Size struct{ Width, Height float64 }

// The sizes that fit a page.
var (
	Strip = Size{960, 150}
	Full  = Size{960, 270}
	Half  = Size{468, 230}
)

// Line is a series of points. A point whose Y is not a number is a gap.
type Line struct {
	Name   string
	Colour Colour
	Style  Style
	Points []Point
}

// Point is a place on a chart, in the units of its axes.
type Point struct{ X, Y float64 }

// Gap breaks a line.
var Gap = Point{Y: math.NaN()}

// Style is how a line is drawn.
type Style string

// The styles.
const (
	Solid  Style = ""
	Dashed Style = "dashed"
	Wide   Style = "wide" // so that it shows behind a line with the same values
	Dots   Style = "dots"
	Marked Style = "marked" // solid, with dots
)

// Colour is that of a line. The colours stay apart for people who cannot tell red from green.
type Colour string

// The colours.
const (
	Blue   Colour = "#0b69b7"
	Orange Colour = "#e08a00"
	Green  Colour = "#009e73"
	Purple Colour = "#a4509a"
	Red    Colour = "#c8401a"
	Sky    Colour = "#56b4e9"
	Grey   Colour = "#5f6b7a"
)

// Nth returns a colour for each of several like things.
func Nth(n int) Colour {
	all := [...]Colour{Blue, Orange, Green, Purple, Red, Sky, Grey}
	return all[n%len(all)]
}

// Rule is a limit, drawn across a chart.
type Rule struct {
	Y     float64
	Label string
}

// Band shades a part of the X axis.
type Band struct {
	From, To float64
	Label    string
	Shade    Shade
}

// Shade is the colour of a band.
type Shade string

// The shades.
const (
	Unshaded Shade = ""
	Aside    Shade = "aside"
	Spike    Shade = "spike"
	Outage   Shade = "outage"
)

func (p Point) finite() bool { return !math.IsNaN(p.X+p.Y) && !math.IsInf(p.X+p.Y, 0) }

func (l Line) empty() bool { return !slices.ContainsFunc(l.Points, Point.finite) }

// Empty reports whether c has nothing to show.
func (c *Chart) Empty() bool {
	return !slices.ContainsFunc(c.Lines, func(l Line) bool { return !l.empty() })
}

// The margins around the plot.
const left, right, top, bottom = 58, 22, 18, 22

// canvas is a chart that is being drawn.
type canvas struct {
	*strings.Builder
	escape func(string) string
	x, y   scale
}

// Draw writes c as an HTML figure, and passes all of its text through escape.
func (c *Chart) Draw(b *strings.Builder, escape func(string) string) {
	height := c.Size.Height
	if c.X.Label != "" {
		height += 16
	}
	v := canvas{Builder: b, escape: escape}
	v.x, v.y = c.fit()
	title := c.Title
	if v.y.unit != "" {
		title += ", " + v.y.unit
	}
	fmt.Fprintf(b, "<figure><figcaption><b>%s</b>", escape(title))
	v.legend(c.Lines)
	fmt.Fprintf(b, "</figcaption>\n<svg viewBox=\"0 0 %g %g\" role=\"img\" aria-label=\"%s\">\n", c.Size.Width, height, escape(title))
	v.bands(c.Bands)
	v.grid()
	v.label((v.x.start+v.x.end)/2, height-3, "middle", "", c.X.Label)
	for _, line := range c.Lines {
		v.line(line)
	}
	v.rules(c.Rules)
	b.WriteString("</svg></figure>\n")
}

func (c *Chart) fit() (x, y scale) {
	var xs, ys extent
	for _, line := range c.Lines {
		for _, p := range line.Points {
			if p.finite() {
				xs.add(p.X)
				ys.add(p.Y)
			}
		}
	}
	data := ys
	for _, rule := range c.Rules {
		// A limit far above all readings would flatten them. It is then named at the top.
		if c.Y.Scale == Logarithmic || rule.Y <= max(5*data.high, c.Y.Reach) {
			ys.add(rule.Y)
		}
	}
	return c.X.fit(xs, left, c.Size.Width-right, c.Size.Width/95), c.Y.fit(ys, c.Size.Height-bottom, top, c.Size.Height/42)
}

func (v canvas) legend(lines []Line) {
	for _, line := range lines {
		if line.Name == "" || line.empty() {
			continue
		}
		sample := "M1 5H21"
		if line.Style == Dots {
			sample = "M11 5h0"
		}
		fmt.Fprintf(v.Builder, `<span><svg viewBox="0 0 22 9"><path class="%s" stroke="%s" d="%s"/></svg>%s</span>`, line.Style, line.Colour, sample, v.escape(line.Name))
	}
}

func (v canvas) label(x, y float64, anchor, class, text string) {
	if text != "" {
		fmt.Fprintf(v.Builder, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\" class=\"%s\">%s</text>\n", x, y, anchor, class, v.escape(text))
	}
}

func (v canvas) bands(bands []Band) {
	const letter = 5.8 // about the width of one
	var labelled []Band
	for _, band := range bands {
		from, to := v.x.at(band.From), v.x.at(band.To)
		if band.Shade != Unshaded {
			fmt.Fprintf(v.Builder, "<rect class=\"%s\" x=\"%.1f\" y=\"%g\" width=\"%.1f\" height=\"%g\"><title>%s</title></rect>\n",
				band.Shade, from, v.y.end, max(to-from, 1), v.y.start-v.y.end, v.escape(band.Label))
		}
		half := letter * float64(len(band.Label)) / 2
		labelled = append(labelled, Band{From: (from+to)/2 - half, To: (from+to)/2 + half, Label: band.Label})
	}
	// A later band lies over an earlier one, and so does its label.
	for i, band := range slices.Backward(labelled) {
		if slices.ContainsFunc(labelled[i+1:], func(b Band) bool { return b.Label != "" && b.From < band.To+letter && band.From < b.To+letter }) {
			labelled[i].Label = ""
		}
		v.label((band.From+band.To)/2, top-5, "middle", "", labelled[i].Label)
	}
}

func (v canvas) grid() {
	v.WriteString(`<path class="grid" d="`)
	for _, t := range v.y.ticks {
		fmt.Fprintf(v.Builder, "M%g %.1fH%g", v.x.start, v.y.at(t.value), v.x.end)
	}
	for _, t := range v.x.ticks {
		fmt.Fprintf(v.Builder, "M%.1f %gV%g", v.x.at(t.value), v.y.end, v.y.start+4)
	}
	fmt.Fprintf(v.Builder, "\"/><path class=\"axis\" d=\"M%g %gH%g\"/>\n", v.x.start, v.y.start, v.x.end)
	for _, t := range v.y.ticks {
		v.label(left-7, v.y.at(t.value)+4, "end", "", t.label)
	}
	for _, t := range v.x.ticks {
		v.label(v.x.at(t.value), v.y.start+17, "middle", "", t.label)
	}
}

func (v canvas) line(l Line) {
	var joined, dots strings.Builder
	command, last := "M", ""
	for _, p := range l.Points {
		if !p.finite() {
			command, last = "M", ""
			continue
		}
		place := fmt.Sprintf("%.1f %.1f", v.x.at(p.X), v.y.at(p.Y))
		if place != last {
			joined.WriteString(command + place)
			dots.WriteString("M" + place + "h0")
		}
		command, last = " ", place
	}
	draw := func(style Style, path *strings.Builder) {
		if path.Len() > 0 {
			fmt.Fprintf(v.Builder, "<path class=\"%s\" stroke=\"%s\" d=\"%s\"><title>%s</title></path>\n", style, l.Colour, path, v.escape(l.Name))
		}
	}
	if l.Style != Dots {
		draw(l.Style, &joined)
	}
	if l.Style == Dots || l.Style == Marked {
		draw(Dots, &dots)
	}
}

func (v canvas) rules(rules []Rule) {
	const lineHeight = 13
	rules = slices.SortedFunc(slices.Values(rules), func(a, b Rule) int { return int(v.y.at(a.Y) - v.y.at(b.Y)) })
	free := float64(top)
	for _, rule := range rules {
		y, label := v.y.at(rule.Y), rule.Label
		if rule.Y > v.y.high {
			label += ", above this chart"
		} else {
			fmt.Fprintf(v.Builder, "<path class=\"rule\" d=\"M%g %.1fH%g\"/>\n", v.x.start, y, v.x.end)
		}
		y -= 4
		if y < free+lineHeight-4 { // no room above its line
			y = max(y+4, free) + lineHeight - 1
		}
		v.label(v.x.end-4, y, "end", "limit", label)
		free = y
	}
}

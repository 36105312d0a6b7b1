package drill

import (
	_ "embed"
	"html/template"
	"maps"
	"math"
	"slices"

	"scpnode/internal/lab/sim"
)

const (
	maxSlices  = 240
	minSliceMs = 100
	// The timeline's measures, in pixels.
	plotWidth, barsHeight, laneHeight = 880, 120, 20
)

//go:embed report.html
var pageText string

var page = template.Must(template.New("report").Funcs(template.FuncMap{"seconds": seconds}).Parse(pageText))

// Outage is a time in which the SSP could not use a link.
type Outage struct {
	Link    string        `json:"link"`
	State   sim.LinkState `json:"state"`
	FromMs  int64         `json:"from_ms"`
	UntilMs int64         `json:"until_ms"`
}

// chart fills in a report's timeline: the pause, the grants and the outages of links.
func (o *observations) chart(r *Report) {
	if from, length := o.pause(); length > 0 {
		r.PauseAtMs, r.PauseMs = r.since(from), length.Milliseconds()
	}
	r.SliceMs = max(minSliceMs, r.DurationMs/maxSlices)
	r.Grants = make([]int, r.DurationMs/r.SliceMs+1)
	for _, m := range o.grants {
		r.Grants[min(r.since(m.answered), r.DurationMs)/r.SliceMs]++
	}
	for _, link := range slices.Sorted(maps.Keys(o.links)) {
		changes := o.links[link]
		for i, change := range changes {
			outage := Outage{link, change.state, r.since(change.at), r.DurationMs}
			if i+1 < len(changes) {
				outage.UntilMs = r.since(changes[i+1].at)
			}
			if change.state != sim.LinkUp {
				r.Outages = append(r.Outages, outage)
			}
		}
	}
}

// layout is a report laid out for its page.
type layout struct {
	*Report
	Headline string
	Figures  []figure
	Peak     int
	// Floor is where the lanes end.
	Floor float64
	Pause shape

	Bars, Lanes, Spans, Marks, Steps, Ticks []shape
}

type shape struct {
	X, Y, Width, Height float64
	Class, Label, Title string
}

func (r *Report) layout() layout {
	p := layout{Report: r, Headline: r.headline(), Figures: r.figures(), Peak: max(1, slices.Max(r.Grants)), Floor: barsHeight + laneHeight/2}
	x := func(ms int64) float64 { return math.Round(10*plotWidth*float64(ms)/float64(max(1, r.DurationMs))) / 10 }
	lanes := map[string]float64{}
	lane := func(label string) float64 {
		if _, known := lanes[label]; !known {
			lanes[label], p.Lanes = p.Floor, append(p.Lanes, shape{Y: p.Floor, Label: label})
			p.Floor += laneHeight
		}
		return lanes[label]
	}

	p.Pause = shape{X: x(r.PauseAtMs), Width: x(r.PauseMs)}
	for i, grants := range r.Grants {
		if height := float64(barsHeight * grants / p.Peak); grants > 0 {
			p.Bars = append(p.Bars, shape{X: x(int64(i) * r.SliceMs), Y: barsHeight - height, Width: x(r.SliceMs * 4 / 5), Height: height})
		}
	}
	for _, o := range r.Outages {
		p.Spans = append(p.Spans, shape{X: x(o.FromMs), Y: lane("link " + o.Link), Width: max(1, x(o.UntilMs-o.FromMs)), Class: string(o.State)})
	}
	for _, f := range r.Findings {
		class := "apart"
		if f.Verdict == Lost || f.Verdict == Mischarged {
			class = "wrong"
		}
		p.Marks = append(p.Marks, shape{X: x(f.AtMs), Y: lane(string(f.Verdict)), Class: class, Title: f.Why})
	}
	for _, e := range r.Events {
		p.Steps = append(p.Steps, shape{X: x(e.AtMs), Y: lane("steps"), Title: e.String()})
	}
	for ms, step := int64(0), 1000*(r.DurationMs/12000+1); ms <= r.DurationMs; ms += step {
		p.Ticks = append(p.Ticks, shape{X: x(ms), Label: seconds(ms)})
	}
	return p
}

// Height is that of the whole timeline, with its margins.
func (p layout) Height() float64 { return p.Floor + 2*laneHeight }

package drill

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"scpnode/services"
	"scpnode/stack/number"
)

// Report is the outcome of a drill. Its moments are milliseconds from Began.
type Report struct {
	Drill      string    `json:"drill"`
	About      string    `json:"about"`
	Passed     bool      `json:"passed"`
	Problems   []string  `json:"problems"`
	Began      time.Time `json:"began"`
	DurationMs int64     `json:"duration_ms"`
	Nodes      int       `json:"nodes"`
	Shards     int       `json:"shards"`

	// Judged is false if the drill broke off. Only the harm that the SSP saw for itself is counted then.
	Judged bool `json:"judged"`
	// CallsHarmed and MoneyUncharged count everything, excused or not.
	CallsHarmed    int            `json:"calls_harmed"`
	MoneyUncharged services.Money `json:"money_uncharged"`

	Calls     int `json:"calls"`
	CallsLost int `json:"calls_lost"`
	// CallsRefused got the fallback. Those that no fault explains are in CallsLost too.
	CallsRefused int `json:"calls_refused"`
	// MoneyDifference sums how far each balance is from the SSP's record, in either direction.
	MoneyDifference services.Money `json:"money_difference"`
	MoneyReserved   services.Money `json:"money_reserved"`
	PauseMs         int64          `json:"pause_ms"`
	PauseAtMs       int64          `json:"pause_at_ms"`
	// AtLimit are the calls whose message went to a dying or cut-off node, or whose reply such a node repeated.
	AtLimit Impact `json:"at_limit"`
	// DataLost are the calls of the last DataLostMs before a disaster, which a promotion or a restore gave up.
	DataLost   Impact `json:"data_lost"`
	DataLostMs int64  `json:"data_lost_ms"`
	// The caps follow from the faults. ExcusedCap is for AtLimit and DataLost together.
	ExcusedCap int `json:"excused_cap"`
	RefusedCap int `json:"refused_cap"`

	Faults   []Fault   `json:"faults,omitempty"`
	Findings []Finding `json:"findings,omitempty"`
	Events   []Event   `json:"events"`
	Outages  []Outage  `json:"outages,omitempty"`
	// Grants counts those that the SSP got in each SliceMs.
	Grants  []int `json:"grants"`
	SliceMs int64 `json:"slice_ms"`
}

func (r *Report) excused() int { return r.AtLimit.Calls + r.DataLost.Calls }

// Fault is one thing that was done to the cluster, and what it cost.
type Fault struct {
	Kind  FaultKind `json:"kind"`
	Nodes []string  `json:"nodes,omitempty"`
	AtMs  int64     `json:"at_ms"`
	// PauseMs is the longest pause between a kill or a cut and the next.
	PauseMs         int64 `json:"pause_ms"`
	CallsInProgress int   `json:"calls_in_progress"`
	// CallsTouched are the harmed calls that it excuses, which may have begun after it.
	CallsTouched int `json:"calls_touched"`
}

// Impact sums up the harm to one class of calls.
type Impact struct {
	Calls int `json:"calls"`
	// Broken were cut short or never connected.
	Broken    int            `json:"broken"`
	Uncharged services.Money `json:"uncharged"`
}

func (t *Impact) add(c *call, uncharged services.Money) {
	t.Calls++
	t.Uncharged += uncharged
	if !c.completed() {
		t.Broken++
	}
}

func (t Impact) String() string {
	return fmt.Sprintf("%d calls, of which %d broken; %v uncharged", t.Calls, t.Broken, t.Uncharged)
}

// Finding is one harmed call.
type Finding struct {
	Called  number.Digits `json:"called"`
	Verdict Verdict       `json:"verdict"`
	Why     string        `json:"why"`
	// Link and AtMs are of the message that the verdict rests on. Without one, AtMs is when the call began.
	Link    string         `json:"link,omitempty"`
	AtMs    int64          `json:"at_ms"`
	Price   services.Money `json:"price"`
	Charged services.Money `json:"charged"`
}

// Event is a step of the drill.
type Event struct {
	AtMs int64  `json:"at_ms"`
	Text string `json:"text"`
	// Command is the line of the runbook, if Text is one with its variables filled in.
	Command string `json:"command,omitempty"`
	Output  string `json:"output,omitempty"`
}

func (e Event) String() string {
	prompt := ""
	if e.Command != "" {
		prompt = "$ "
	}
	return fmt.Sprintf("%7s  %s%s", seconds(e.AtMs), prompt, e.Text)
}

func seconds(ms int64) string { return fmt.Sprintf("%.2fs", float64(ms)/1000) }

func (r *Report) since(t time.Time) int64 { return t.Sub(r.Began).Milliseconds() }

func (r *Report) describe(c *call, f finding, price, charged services.Money) Finding {
	d := Finding{Called: c.script.Called, Verdict: f.verdict, Why: f.why, AtMs: r.since(c.began), Price: price, Charged: charged}
	if f.excuse != nil {
		d.Link, d.AtMs = f.excuse.message.link, r.since(f.excuse.message.at)
	}
	return d
}

func (r *Report) addProblemIf(wrong bool, format string, args ...any) {
	if wrong {
		r.Problems = append(r.Problems, fmt.Sprintf(format, args...))
	}
}

// Err returns why the drill failed, or nil.
func (r *Report) Err() error {
	if r.Passed {
		return nil
	}
	return fmt.Errorf("%s failed (%s): %s", r.Drill, r.harm(), strings.Join(r.Problems, "; "))
}

type figure struct{ Name, Value string }

func (r *Report) figures() []figure {
	if !r.Judged {
		return []figure{{"Calls", fmt.Sprint(r.Calls)}, {"Pause", fmt.Sprint(r.PauseMs, " ms")}}
	}
	all := []figure{
		{"Calls", fmt.Sprint(r.Calls)},
		{"Calls lost", fmt.Sprint(r.CallsLost)},
		{"Money difference", r.MoneyDifference.String()},
		{"Still reserved", r.MoneyReserved.String()},
		{"Pause", fmt.Sprint(r.PauseMs, " ms")},
		{"New calls refused", fmt.Sprintf("%d, of at most %d", r.CallsRefused, r.RefusedCap)},
		{"Calls excused", fmt.Sprintf("%d, of at most %d", r.excused(), r.ExcusedCap)},
		{"At the limit", r.AtLimit.String()},
		{"Data lost", fmt.Sprintf("%d ms: %v", r.DataLostMs, r.DataLost)},
	}
	for _, kind := range linkFaults {
		if cost := r.costOf(kind); cost != "" {
			all = append(all, figure{"Fault: " + string(kind), cost})
		}
	}
	return all
}

// costOf sums up the faults of one kind. It is empty if there were none.
func (r *Report) costOf(kind FaultKind) string {
	var count, touched, most, inProgress int
	var pauseMs int64
	for _, f := range r.Faults {
		if f.Kind == kind {
			count++
			touched += f.CallsTouched
			inProgress += f.CallsInProgress
			most, pauseMs = max(most, f.CallsTouched), max(pauseMs, f.PauseMs)
		}
	}
	switch {
	case count == 0:
		return ""
	case kind == LinkReset:
		return fmt.Sprintf("%d, not injected; %d calls touched", count, touched)
	case count == 1:
		return fmt.Sprintf("1; pause %d ms; %d calls touched, with %d in progress", pauseMs, touched, inProgress)
	}
	return fmt.Sprintf("%d; longest pause %d ms; each touched %.1f calls (at most %d), with %d in progress",
		count, pauseMs, float64(touched)/float64(count), most, inProgress/count)
}

func (r *Report) harm() string {
	if !r.Judged {
		return fmt.Sprintf("at least %d of %d calls harmed, uncharged money unknown", r.CallsHarmed, r.Calls)
	}
	return fmt.Sprintf("%d of %d calls harmed, %v uncharged", r.CallsHarmed, r.Calls, r.MoneyUncharged)
}

func (r *Report) headline() string {
	if r.Passed {
		return r.Drill + ": passed; " + r.harm()
	}
	return r.Drill + ": FAILED; " + r.harm()
}

// Summarize prints the verdict and the figures.
func (r *Report) Summarize(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, r.headline())
	for _, f := range r.figures() {
		fmt.Fprintf(table, "  %s\t%s\n", f.Name, f.Value)
	}
	for _, problem := range r.Problems {
		fmt.Fprintf(table, "  Problem\t%s\n", problem)
	}
	_ = table.Flush() // as with all printing
}

// Text returns the whole report for people.
func (r *Report) Text() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s. %d nodes, %d shards, %s.\n\n", r.About, r.Nodes, r.Shards, r.Began.Format(time.RFC3339))
	r.Summarize(&text)
	fmt.Fprintln(&text)
	for _, e := range r.Events {
		fmt.Fprintln(&text, e)
		for line := range strings.Lines(e.Output) {
			fmt.Fprint(&text, "           ", line)
		}
	}
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	if len(r.Findings) > 0 {
		fmt.Fprintln(table, "\ncall to\tat\tlink\tprice\tcharged\tverdict\twhy")
	}
	for _, f := range r.Findings {
		fmt.Fprintf(table, "%s\t%s\t%s\t%v\t%v\t%s\t%s\n", f.Called, seconds(f.AtMs), f.Link, f.Price, f.Charged, f.Verdict, f.Why)
	}
	_ = table.Flush() // a builder does not fail
	return text.String()
}

// Save writes the report into a folder, and returns the path that its .txt, .json and .html files share.
func (r *Report) Save(dir string) (string, error) {
	base := filepath.Join(dir, fmt.Sprint("drill-", r.Drill, "-", r.Began.Format("20060102T150405Z")))
	var html bytes.Buffer
	data, err := json.MarshalIndent(r, "", "  ")
	if err := errors.Join(err, page.Execute(&html, r.layout())); err != nil {
		return "", err
	}
	for ending, content := range map[string][]byte{".txt": []byte(r.Text()), ".json": append(data, '\n'), ".html": html.Bytes()} {
		if err := os.WriteFile(base+ending, content, 0o644); err != nil {
			return "", err
		}
	}
	return base, nil
}

package printer

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"scpnode/cluster/rollout"
	"scpnode/internal/tools/trial"
)

// ScheduledCatalogs prints each on a line, with its problem below it.
func ScheduledCatalogs(w io.Writer, list []rollout.Scheduled) {
	if len(list) == 0 {
		fmt.Fprintln(w, "Nothing is scheduled.")
	}
	for _, s := range list {
		fmt.Fprintf(w, "%4d  %s  by %s  %s\n", s.ID, s.At.Format(time.RFC3339), s.Author, s.Comment)
		switch {
		case s.Missed:
			fmt.Fprintf(w, "      It was not applied: %s.\n", s.Problem)
		case s.Problem != "":
			fmt.Fprintf(w, "      It cannot be applied: %s.\n", s.Problem)
		}
	}
}

// Trial prints the changed calls that a report has, and then its totals.
func Trial(w io.Writer, r trial.Report) {
	t := r.Totals
	if len(r.Changes) > 0 {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintf(table, "id\tbegan\tcalling\tcalled\tversion %d\tproposed\n", r.Against)
		for _, c := range r.Changes {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", c.ID, c.Began.Format(time.RFC3339), c.Calling, c.Called, trialOutcome(c.Current), trialOutcome(c.Proposed))
		}
		_ = table.Flush() // as with Fprintf, nobody could be told
	}
	if more := t.Changed - len(r.Changes); more > 0 {
		fmt.Fprintf(w, "%d more are not shown; --output writes them all.\n", more)
	}
	fmt.Fprintf(w, "Tried %d calls against version %d: %d would change (%d in route, %d in price), and %d would not.\n",
		t.Calls, r.Against, t.Changed, t.RouteChanged, t.PriceChanged, t.Same)
	for _, why := range slices.Sorted(maps.Keys(t.NotJudged)) {
		fmt.Fprintf(w, "%d not judged: %s.\n", t.NotJudged[why], why.Explain())
	}
	fmt.Fprintf(w, "The %d calls with a known price cost %v under version %d, and %v under the proposed catalog. Their CDRs say %v.\n",
		t.Priced, t.CurrentCharge, r.Against, t.ProposedCharge, t.RecordedCharge)
	if !r.Complete {
		fmt.Fprintf(w, "Calls before %s were not tried; raise --max-calls.\n", r.Reached.Format(time.RFC3339))
	}
	for _, caveat := range r.Caveats {
		fmt.Fprintf(w, "Not shown by this trial: %s.\n", caveat)
	}
}

func trialOutcome(o trial.Outcome) string {
	route := strings.Join(o.Route, " then ")
	switch {
	case o.Refused != "":
		return "refused: " + string(o.Refused)
	case o.Unknown == trial.Digits:
		return "asks for digits"
	case o.Unknown == trial.OutsideServer:
		return "asks an outside server"
	case o.Unknown != "":
		return route + ", charged"
	default:
		return fmt.Sprintf("%s, %v", route, o.Charge)
	}
}

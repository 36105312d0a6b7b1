package simrun

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/tcap"
)

// CallResult is the SSP's record of one call, with its messages as lines of text.
type CallResult struct {
	sim.Record
	Ladder []string `json:"ladder"`
}

// PlaceCall places one call, and writes each message to out as it passes.
func PlaceCall(ctx context.Context, sw *sim.Switch, script sim.Script, play sim.Play, out io.Writer) (result CallResult) {
	began := time.Now()
	fmt.Fprintln(out, "      ms  < from the switch, > from the SCP")
	play.Message = func(fromSCP bool, m tcap.Message) {
		line := ladder.Line(script.Variant, fromSCP, m)
		result.Ladder = append(result.Ladder, line)
		fmt.Fprintf(out, "%8.1f  %s\n", time.Since(began).Seconds()*1000, line)
	}
	result.Record = sw.Place(ctx, script, play)
	return result
}

// Print says how the call ended.
func (r CallResult) Print(w io.Writer) {
	for _, m := range r.ISUP {
		encoded, _ := m.Bytes() // the SSP has sent it, so it encodes
		fmt.Fprintf(w, "\nOutgoing %v %x\n", m.Type, encoded)
		for _, p := range m.Parameters {
			fmt.Fprintln(w, " ", p)
		}
	}
	for _, f := range r.Furnished {
		data, _ := hex.DecodeString(f.Hex) // the SSP encoded it
		fmt.Fprintf(w, "\nFurnished for %v: %q\n", f.Leg, data)
	}
	for _, refusal := range r.Refusals {
		fmt.Fprintf(w, "\nRefused (%s) %v.\n", refusal.Kind, refusal)
	}
	switch {
	case r.DefaultHandling != "":
		fmt.Fprintf(w, "\nDefault call handling: %s.\n", r.DefaultHandling)
	case r.Failure != "":
	case r.Answered && r.Grants > 0:
		fmt.Fprintf(w, "\nTalked for %.1f s of the %.1f s granted.\n", r.Talk.Seconds(), r.Granted.Seconds())
	case r.Answered:
		fmt.Fprintf(w, "\nAnswered by %s.\n", r.RoutedTo[len(r.RoutedTo)-1])
	case r.Cause != 0:
		fmt.Fprintf(w, "\nReleased with cause %v.\n", r.Cause)
	case r.NetworkCause != 0:
		fmt.Fprintf(w, "\nReleased with the network's cause %v.\n", r.NetworkCause)
	case len(r.RoutedTo) > 0:
		fmt.Fprintf(w, "\nRouted to %s.\n", r.RoutedTo[len(r.RoutedTo)-1])
	}
}

// Err says why the call counts as failed, if it does: it was lost, or the SCP sent what the SSP had to refuse.
func (r CallResult) Err() error {
	if r.Failure != "" {
		return fmt.Errorf("the call was lost: %s", r.Failure)
	}
	if refused := r.Refused(sim.Illegal, sim.Repeat); len(refused) > 0 {
		return fmt.Errorf("the SSP refused %v", refused[0])
	}
	return nil
}

// PrintLoad prints the rate, outcomes and latency of a load.
func PrintLoad(w io.Writer, r sim.Report) {
	fmt.Fprintf(w, "calls     %d in %.1f s, %.0f a second\n", r.Calls, r.Seconds, r.CallsPerSecond)
	fmt.Fprintf(w, "outcome   %d answered, %d released by the SCP, %d lost; %d replies repeated\n", r.Answered, r.Released, r.Lost, r.Repeated)
	l := r.Latency
	fmt.Fprintf(w, "reply ms  p50 %.1f  p90 %.1f  p99 %.1f  p99.9 %.1f  max %.1f\n", l.P50, l.P90, l.P99, l.P999, l.Max)
	for _, cause := range slices.Sorted(maps.Keys(r.Failures)) {
		fmt.Fprintf(w, "lost      %d: %s\n", r.Failures[cause], cause)
	}
	for _, cause := range slices.Sorted(maps.Keys(r.Refusals)) {
		fmt.Fprintf(w, "refused   %d: %s\n", r.Refusals[cause], cause)
	}
	if r.Released == r.Calls {
		fmt.Fprintln(w, "Every call was released. If the callers have no accounts, --credit opens them.")
	}
}

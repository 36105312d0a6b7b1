package simrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/sim/replay"
	"scpnode/internal/tools/decode"
)

// Replay plays the SSP's side of a capture.
type Replay struct {
	Options replay.Options
	// Only, if set, has the numbers of the dialogues to play.
	Only []int
}

// ReplayReport counts how the SCP's answers compare with the captured ones.
type ReplayReport struct {
	Dialogues []replay.Result `json:"dialogues"`
	Same      int             `json:"same"`
	Different int             `json:"different"`
	// Uncompared were played, but the capture lacks their answers.
	Uncompared int `json:"uncompared"`
	Failed     int `json:"failed"`
	Skipped    int `json:"skipped"`
}

// Load reads the dialogues to play.
func (p Replay) Load(in *decode.Input, damage *decode.Faults) ([]replay.Dialogue, error) {
	dialogues, err := replay.Load(in, damage.Add)
	if len(dialogues) == 0 {
		return nil, cmp.Or(err, damage.Err(), errors.New("the capture holds no TCAP dialogue"))
	}
	if p.Only == nil {
		return dialogues, nil
	}
	var chosen []replay.Dialogue
	for _, number := range p.Only {
		at := slices.IndexFunc(dialogues, func(d replay.Dialogue) bool { return d.Number == number })
		if at < 0 {
			return nil, fmt.Errorf("the capture has no dialogue %d", number)
		}
		chosen = append(chosen, dialogues[at])
	}
	return chosen, nil
}

// Play plays the dialogues in turn, and writes each result to out.
func (p Replay) Play(ctx context.Context, sw *sim.Switch, dialogues []replay.Dialogue, out io.Writer) (report ReplayReport) {
	for _, d := range dialogues {
		if ctx.Err() != nil {
			break
		}
		r := d.Play(ctx, sw, p.Options)
		printReplay(out, r)
		report.Dialogues = append(report.Dialogues, r)
		switch {
		case r.Skipped != "":
			report.Skipped++
		case r.Failure != "":
			report.Failed++
		case !r.Compared:
			report.Uncompared++
		case len(r.Differences) > 0:
			report.Different++
		default:
			report.Same++
		}
	}
	return report
}

func printReplay(w io.Writer, r replay.Result) {
	if r.Skipped != "" {
		fmt.Fprintf(w, "Dialogue %d, from frame %d, is skipped: %s.\n\n", r.Number, r.Frame, r.Skipped)
		return
	}
	fmt.Fprintf(w, "Dialogue %d, from frame %d, in %v\n", r.Number, r.Frame, r.Variant)
	fmt.Fprintf(w, "  captured\n    %s\n  played\n    %s\n", strings.Join(r.Captured, "\n    "), strings.Join(r.Played, "\n    "))
	for i, d := range r.Differences {
		if i == 0 || d.Frame != r.Differences[i-1].Frame {
			fmt.Fprintf(w, "  the answers differ after frame %d\n", d.Frame)
		}
		fmt.Fprintf(w, "    %s\n      captured  %s\n      ours      %s\n", d.What, cmp.Or(d.Captured, "(none)"), cmp.Or(d.Ours, "(none)"))
	}
	if r.Unsent > 0 {
		fmt.Fprintf(w, "  the dialogue was over with %d of the switch's messages unsent\n", r.Unsent)
	}
	if r.Failure != "" {
		fmt.Fprintf(w, "  failed: %s\n", r.Failure)
	}
	fmt.Fprintln(w)
}

// Print writes the counts.
func (r ReplayReport) Print(w io.Writer) {
	fmt.Fprintf(w, "dialogues  %d the same, %d different, %d with no captured answer, %d failed, %d skipped\n",
		r.Same, r.Different, r.Uncompared, r.Failed, r.Skipped)
}

// Err says why the replay failed, if it did. With strict, a different answer is a failure.
func (r ReplayReport) Err(strict bool) error {
	switch {
	case r.Skipped == len(r.Dialogues):
		return errors.New("none of the dialogues can be played")
	case r.Failed > 0:
		return fmt.Errorf("%d of the dialogues failed", r.Failed)
	case strict && r.Different > 0:
		return fmt.Errorf("the answers differ in %d of the dialogues", r.Different)
	}
	return nil
}

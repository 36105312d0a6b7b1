package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/sim/replay"
	"scpnode/stack/camel"
)

type replayFlags struct {
	options replay.Options
	variant camel.Variant
	key     camel.ServiceKey
	only    []int
	strict  bool
}

type replayReport struct {
	Dialogues []replay.Result `json:"dialogues"`
	Same      int             `json:"same"`
	Different int             `json:"different"`
	// Uncompared were played, but the capture lacks their answers.
	Uncompared int `json:"uncompared"`
	Failed     int `json:"failed"`
	Skipped    int `json:"skipped"`
}

func simReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "replay CAPTURE", Short: "Play the switch's side of a capture, and compare the answers", Args: cobra.ExactArgs(1),
		Example: "  scpnode sim replay call.pcap\n  scpnode sim replay live.pcapng --key 1 --dialogue 3,7",
	}
	wire, f, flags := addSwitchFlags(cmd), &replayFlags{}, cmd.Flags()
	addVariantFlag(cmd, &f.variant)
	flags.Uint32Var((*uint32)(&f.key), "key", 0, "send this service key in place of the captured one")
	flags.IntSliceVar(&f.only, "dialogue", nil, "play only the dialogues with these `numbers`")
	flags.Float64Var(&f.options.Speed, "speed", 0, "seconds of the capture for each real one; 0 leaves its pauses out")
	flags.DurationVar(&f.options.Settle, "settle", 200*time.Millisecond, "how long to listen where the captured SCP said no more")
	flags.BoolVar(&f.strict, "strict", false, "fail if any answer differs")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.options.Speed < 0 || f.options.Settle < 0 {
			return errors.New("--speed and --settle cannot be negative")
		}
		if flags.Changed("key") {
			f.options.ServiceKey = &f.key
		}
		var damage faults
		dialogues, err := f.load(args[0], wire.pcap, &damage)
		if err != nil {
			return err
		}
		return wire.with(cmd.Context(), func(sw *sim.Switch) error {
			report := f.play(cmd, sw, dialogues)
			return errors.Join(show(cmd, report, report.print), damage.err(), cmp.Or(cmd.Context().Err(), report.verdict(f.strict)))
		})
	}
	return cmd
}

func (f *replayFlags) load(path, output string, damage *faults) ([]replay.Dialogue, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	read, _ := file.Stat()
	if written, _ := os.Stat(output); os.SameFile(read, written) {
		return nil, errors.New("--pcap would overwrite the capture")
	}
	dialogues, err := replay.Load(file, f.variant, damage.add)
	if len(dialogues) == 0 {
		return nil, cmp.Or(err, damage.err(), errors.New("the capture holds no TCAP dialogue"))
	}
	if f.only == nil {
		return dialogues, nil
	}
	var chosen []replay.Dialogue
	for _, number := range f.only {
		at := slices.IndexFunc(dialogues, func(d replay.Dialogue) bool { return d.Number == number })
		if at < 0 {
			return nil, fmt.Errorf("the capture has no dialogue %d", number)
		}
		chosen = append(chosen, dialogues[at])
	}
	return chosen, nil
}

func (f *replayFlags) play(cmd *cobra.Command, sw *sim.Switch, dialogues []replay.Dialogue) (report replayReport) {
	for _, d := range dialogues {
		if cmd.Context().Err() != nil {
			break
		}
		r := d.Play(cmd.Context(), sw, f.options)
		printReplay(narration(cmd), r)
		switch report.Dialogues = append(report.Dialogues, r); {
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

func (r replayReport) print(w io.Writer) {
	fmt.Fprintf(w, "dialogues  %d the same, %d different, %d with no captured answer, %d failed, %d skipped\n",
		r.Same, r.Different, r.Uncompared, r.Failed, r.Skipped)
}

func (r replayReport) verdict(strict bool) error {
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

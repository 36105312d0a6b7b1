package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/isup"
	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/decode"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/tcap"
)

type callResult struct {
	sim.Record
	Ladder []string `json:"ladder"`
}

func simCallCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "call", Short: "Place one call, and print it as a ladder", Args: cobra.NoArgs,
		Example: "  scpnode sim call --from 447700900123 --talk 45s --hang-up called\n  scpnode sim call --variant cap4 --attempts busy",
	}
	wire, call := addSwitchFlags(cmd), addScriptFlags(cmd)
	addTrunkFlags(cmd, &call.script)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := call.finish(); err != nil {
			return err
		}
		return wire.with(cmd.Context(), func(sw *sim.Switch) error {
			var result callResult
			began := time.Now()
			fmt.Fprintln(narration(cmd), "      ms  < from the switch, > from the SCP")
			result.Record = sw.Place(cmd.Context(), call.script, sim.Play{Speed: call.speed, Message: func(fromSCP bool, m tcap.Message) {
				line := ladder.Line(call.script.Variant, fromSCP, m)
				result.Ladder = append(result.Ladder, line)
				fmt.Fprintf(narration(cmd), "%8.1f  %s\n", time.Since(began).Seconds()*1000, line)
			}})
			if err := show(cmd, result, func(w io.Writer) { summarise(w, result.Record) }); err != nil || result.Failure == "" {
				return err
			}
			return fmt.Errorf("the call was lost: %s", result.Failure)
		})
	}
	return cmd
}

// addTrunkFlags lets the call arrive over ISUP.
func addTrunkFlags(cmd *cobra.Command, script *sim.Script) {
	add := func(name, usage string, use func(isup.Message)) {
		cmd.Flags().Func(name, usage, func(text string) error {
			data, err := decode.Hex(strings.NewReader(text))
			if err != nil {
				return err
			}
			m, err := isup.Parse(data)
			use(m)
			return err
		})
	}
	add("iam", "make the call from this ISUP IAM, in `hex` from its circuit code on", func(m isup.Message) { script.IAM = &m })
	add("sam", "an ISUP SAM with more digits, in `hex`; may be repeated", func(m isup.Message) { script.SAMs = append(script.SAMs, m) })
	for _, number := range []string{"from", "to", "forwarded-by"} {
		cmd.MarkFlagsMutuallyExclusive("iam", number)
	}
}

func summarise(w io.Writer, r sim.Record) {
	for _, m := range r.ISUP {
		encoded, _ := m.Bytes() // the switch sent it
		fmt.Fprintf(w, "\nOutgoing %v %x\n", m.Type, encoded)
		for _, p := range m.Parameters {
			fmt.Fprintln(w, " ", p)
		}
	}
	switch {
	case r.Failure != "":
	case r.Answered && r.Grants > 0:
		fmt.Fprintf(w, "\nTalked for %.1f s of the %.1f s granted.\n", r.Talk.Seconds(), r.Granted.Seconds())
	case r.Answered:
		fmt.Fprintf(w, "\nAnswered by %s.\n", r.RoutedTo[len(r.RoutedTo)-1])
	case r.Cause != 0:
		fmt.Fprintf(w, "\nReleased with cause %v.\n", r.Cause)
	case len(r.RoutedTo) > 0:
		fmt.Fprintf(w, "\nRouted to %s.\n", r.RoutedTo[len(r.RoutedTo)-1])
	}
}

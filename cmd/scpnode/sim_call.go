package main

import (
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/isup"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/decode"
)

func simCallCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "call", Short: "Place one call, and print it as a ladder", Args: cobra.NoArgs,
		Example: "  scpnode sim call --from 447700900123 --talk 45s --hang-up called\n  scpnode sim call --variant cap4 --attempts busy",
	}
	connection, call := addConnectionFlags(cmd), addScriptFlags(cmd)
	addTrunkFlags(cmd, &call.script)
	addFailSTPFlag(cmd, connection, "when the call is answered")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := call.finish(); err != nil {
			return err
		}
		return connection.With(cmd.Context(), func(sw *sim.Switch) error {
			play := sim.Play{Speed: call.speed, Answered: connection.FailAfter(sw, 1)}
			result := simrun.PlaceCall(cmd.Context(), sw, call.script, play, cli.TextOutput(cmd))
			if err := cli.Show(cmd, result, result.Print); err != nil {
				return err
			}
			return result.Err()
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

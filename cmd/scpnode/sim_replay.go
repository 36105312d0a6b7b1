package main

import (
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/sim/replay"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/decode"
	"scpnode/stack/camel"
)

func simReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "replay CAPTURE | HEX...", Short: "Play the switch's side of a capture, and compare the answers", Args: cobra.MinimumNArgs(1),
		Example: "  scpnode sim replay call.pcap\n  scpnode sim replay live.pcapng --key 1 --dialogue 3,7",
	}
	var f simrun.Replay
	connection, flags := addConnectionFlags(cmd), cmd.Flags()
	options := addInputFlags(cmd)
	key := flags.Uint32("key", 0, "send this service key in place of the captured one")
	flags.IntSliceVar(&f.Only, "dialogue", nil, "play only the dialogues with these `numbers`")
	flags.Float64Var(&f.Options.Speed, "speed", 0, "seconds of the capture for each real one; 0 leaves its pauses out")
	flags.DurationVar(&f.Options.Settle, "settle", 200*time.Millisecond, "how long to listen where the captured SCP said no more")
	strict := flags.Bool("strict", false, "fail if any answer differs")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.Options.Speed < 0 || f.Options.Settle < 0 {
			return errors.New("--speed and --settle cannot be negative")
		}
		if flags.Changed("key") {
			f.Options.ServiceKey = new(camel.ServiceKey(*key))
		}
		if isSameFile(args[0], connection.Pcap) {
			return errors.New("--pcap would overwrite the capture")
		}
		var damage decode.Faults
		var dialogues []replay.Dialogue
		err := withInput(cmd, args, *options, func(in *decode.Input) (err error) {
			dialogues, err = f.Load(in, &damage)
			return err
		})
		if err != nil {
			return err
		}
		return connection.With(cmd.Context(), func(sw *sim.Switch) error {
			report := f.Play(cmd.Context(), sw, dialogues, cli.TextOutput(cmd))
			failure := cmd.Context().Err()
			if failure == nil {
				failure = report.Err(*strict)
			}
			return errors.Join(cli.Show(cmd, report, report.Print), damage.Err(), failure)
		})
	}
	return cmd
}

func isSameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

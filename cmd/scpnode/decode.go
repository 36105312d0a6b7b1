package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/decode"
	"scpnode/internal/tools/printer"
)

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [HEX... | CAPTURE]",
		Short: "Show every field of a message, or of each message in a capture",
		Long: "Show every field of a message in hex, or of each message in a pcap, pcapng or snoop file.\n" +
			"With no argument, or with -, either is read from standard input.",
		Example: "  scpnode decode --layer tcap 64 11 49 01 07 6c 0c a1 0a 02 01 01 02 01 16 04 02 80 90\n" +
			"  scpnode decode --operation releaseCall 04 02 80 90\n  scpnode decode --json call.pcap",
	}
	options := addInputFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withInput(cmd, args, *options, func(in *decode.Input) error { return showInput(cmd, in) })
	}
	return cmd
}

// addInputFlags adds the flags that say how to read a capture or hex.
func addInputFlags(cmd *cobra.Command) *decode.Options {
	o := &decode.Options{}
	flags := cmd.Flags()
	flags.Func("layer", "the `layer` at which the hex starts: "+decode.LayerNames()+" (default the one that fits)", o.SetLayer)
	flags.Func("operation", "the `name` or code of the operation whose bare argument the hex is, such as initialDP", o.SetOperation)
	flags.Func("base", "the `base` of numbers with no 0x, where both would fit: 16 or 10", o.SetBase)
	flags.Func("variant",
		"the `variant` of dialogues with no supported context: cap1 to cap4, or inap-cs1 (default the best fit, cap4 among equals)",
		func(name string) error { return o.Variant.UnmarshalText([]byte(strings.ToLower(name))) })
	return o
}

// withInput opens standard input, a file or the hex in the arguments. After use, it shows the frames that were skipped.
func withInput(cmd *cobra.Command, args []string, o decode.Options, use func(*decode.Input) error) error {
	from := cmd.InOrStdin()
	explain := func(err error) error { return err }
	switch {
	case len(args) > 1:
		from = strings.NewReader(strings.Join(args, " "))
		explain = func(err error) error { return fmt.Errorf("give hex or one file: %w", err) }
	case len(args) == 1 && args[0] != "-":
		file, errOpen := os.Open(args[0])
		if errOpen == nil {
			defer file.Close()
			from = file
			break
		}
		from = strings.NewReader(args[0])
		explain = func(err error) error {
			return fmt.Errorf("the argument is neither hex (%w) nor a file (%w)", err, errors.Unwrap(errOpen))
		}
	default:
	}
	in, err := decode.Open(from, o)
	if err != nil {
		return explain(err)
	}
	defer printer.SkippedFrames(cmd.ErrOrStderr(), in)
	return use(in)
}

func showInput(cmd *cobra.Command, in *decode.Input) error {
	m, alone := in.Lone()
	if !alone {
		return printer.Capture(cmd.Context(), cmd.OutOrStdout(), in, cli.WantsJSON(cmd))
	}
	if len(m.Layers) > 0 {
		if err := cli.Show(cmd, m, func(w io.Writer) { fmt.Fprint(w, m) }); err != nil {
			return err
		}
	}
	return m.Err
}

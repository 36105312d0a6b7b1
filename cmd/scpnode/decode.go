package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"scpnode/internal/tools/capture"
	"scpnode/internal/tools/cli"
	"scpnode/internal/tools/decode"
	"scpnode/internal/tools/printer"
	"scpnode/stack/camel"
)

type decodeFlags struct {
	layer   decode.Layer
	variant camel.Variant
}

func decodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decode [HEX... | CAPTURE]",
		Short: "Show every field of a message, or of each message in a capture",
		Long: "Show every field of a message in hex, or of each message in a pcap or pcapng file.\n" +
			"With no argument, or with -, either is read from standard input.",
		Example: "  scpnode decode --layer tcap 64 11 49 01 07 6c 0c a1 0a 02 01 01 02 01 16 04 02 80 90\n  scpnode decode --json call.pcap",
	}
	f := &decodeFlags{}
	cmd.Flags().StringVar((*string)(&f.layer), "layer", "", "the `layer` at which the hex starts: m3ua, sccp or tcap (default by its first byte)")
	addVariantFlag(cmd, &f.variant)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 || len(args) == 1 && args[0] == "-" {
			return f.stream(cmd, cmd.InOrStdin())
		}
		data, err := decode.Hex(strings.NewReader(strings.Join(args, " ")))
		if err == nil {
			return f.one(cmd, data)
		}
		if len(args) > 1 {
			return fmt.Errorf("give hex or one file: %w", err)
		}
		file, errOpen := os.Open(args[0])
		if errOpen != nil {
			return fmt.Errorf("the argument is neither hex (%w) nor a file (%w)", err, errors.Unwrap(errOpen))
		}
		defer file.Close()
		return f.stream(cmd, file)
	}
	return cmd
}

func addVariantFlag(cmd *cobra.Command, v *camel.Variant) {
	cmd.Flags().Func("variant",
		"the `variant` of dialogues with no supported context: cap1 to cap4, or inap-cs1 (default the best fit, cap4 among equals)",
		func(name string) error { return v.UnmarshalText([]byte(strings.ToLower(name))) })
}

// stream decodes a capture, or a message in hex.
func (f *decodeFlags) stream(cmd *cobra.Command, from io.Reader) error {
	in := bufio.NewReader(from)
	start, err := in.Peek(4)
	switch {
	case capture.Recognise(start):
		return printer.Capture(cmd.Context(), cmd.OutOrStdout(), in, f.variant, cli.WantsJSON(cmd))
	case err != nil && !errors.Is(err, io.EOF):
		return err
	}
	data, err := decode.Hex(in)
	if err != nil {
		return fmt.Errorf("the input is not pcap, pcapng or hex: %w", err)
	}
	return f.one(cmd, data)
}

func (f *decodeFlags) one(cmd *cobra.Command, data []byte) (err error) {
	if f.layer == "" {
		if f.layer, err = decode.LayerOf(data); err != nil {
			return err
		}
	}
	m := decode.One(decode.Layer(strings.ToLower(string(f.layer))), data, f.variant)
	if err := cli.Show(cmd, m, func(w io.Writer) { fmt.Fprint(w, m) }); err != nil {
		return err
	}
	return m.Err
}

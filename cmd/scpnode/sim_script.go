package main

import (
	"github.com/spf13/cobra"

	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/simrun"
)

// addInitialDPFlags adds the flags that say what else the SSP tells the SCP of a call.
func addInitialDPFlags(cmd *cobra.Command, s *sim.Script) {
	flags := cmd.Flags()
	flags.StringVar((*string)(&s.IMSI), "imsi", "", "the subscriber's IMSI, in `digits` (default "+sim.DefaultIMSI+")")
	flags.StringVar((*string)(&s.VLR), "vlr", "", "the VLR's international `number`")
	flags.Func("cell", "the subscriber's cell, as `MCC-MNC-LAC-CI` in decimal", func(text string) (err error) {
		s.Cell, err = simrun.ParseCell(text)
		return err
	})
	flags.StringVar((*string)(&s.Bearer), "bearer", "", "the `kind` of call: speech, fax, data or video (default not sent)")
	flags.StringVar((*string)(&s.CalledType), "to-type", "",
		"the `type` of number of --to: unknown, international, national, subscriber or network-specific (default by its digits)")
	flags.StringVar((*string)(&s.CallingType), "from-type", "", "the `type` of number of --from, as for --to-type")
	flags.BoolVar(&s.ForwardingPending, "forwarding-pending", false, "with --terminating: the subscriber's call forwarding will take the call")
	flags.BoolVar(&s.Analysed, "analysed", false, "start the call at Analysed_Information, as a dialled service")
	flags.BoolVar(&s.EnhancedDialled, "enhanced-dialled", false, "with --analysed: send enhancedDialledServicesAllowed")
}

// addSSFFlags adds the flags that say how the gsmSSF behaves.
func addSSFFlags(cmd *cobra.Command, s *sim.Script) {
	flags := cmd.Flags()
	flags.DurationVar(&s.Announcement, "announcement", 0, "how long a message takes to play once")
	flags.DurationVar(&s.InteractionTssf, "interaction-timeout", 0, "Tssf in user interaction (default 1m, or --timeout if that is longer)")
	flags.StringVar((*string)(&s.DefaultHandling), "default-handling", "release", "`release` or continue a call whose dialogue fails")
	flags.Func("error", "answer an operation with an error, as `operation[:N]=error`; may be repeated", func(text string) error {
		e, err := simrun.ParseScriptedError(text)
		s.Errors = append(s.Errors, e)
		return err
	})
}

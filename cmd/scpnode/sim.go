package main

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/tools/cli"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

func simCommand() *cobra.Command {
	return cli.Group("sim", "Play a telephone switch", simCallCommand(), simLoadCommand(), simReplayCommand(), simOCSCommand())
}

// addConnectionFlags adds the flags that say how the simulated SSP reaches the SCP.
func addConnectionFlags(cmd *cobra.Command) *simrun.Connection {
	f := &simrun.Connection{Client: cli.AddClientFlags(cmd).Client}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.Addresses, "m3ua", nil, "`addresses` of nodes or STPs (default those that the nodes report)")
	flags.TextVar(&f.Transport, "transport", m3ua.TCP, "`tcp` or sctp")
	flags.StringVar(&f.Local, "local", "", "the `address` to connect from")
	flags.Int64Var(&f.RoutingContext, "routing-context", -1, "the M3UA routing context; -1 for none")
	flags.Func("opc", "the switch's `point-code` (default 100)", func(s string) error { return f.Config.PointCode.UnmarshalText([]byte(s)) })
	flags.Func("dpc", "the SCP's `point-code` (default 200)", func(s string) error { return f.Config.SCP.UnmarshalText([]byte(s)) })
	flags.Uint8Var((*uint8)(&f.Config.SSN), "ssn", 146, "the subsystem number")
	flags.StringVar(&f.Config.GlobalTitle, "gt", "", "route on GT, from these `digits` (default "+sim.DefaultGlobalTitle+" when routing on GT)")
	flags.StringVar(&f.Config.SCPTitle, "scp-gt", "", "route on GT, to these `digits` (default "+sim.DefaultSCPTitle+" when routing on GT)")
	flags.BoolVar(&f.Config.Translated, "translated", false, "route on GT, and deliver to the SCP on SSN, as after a final translation")
	flags.Func("stp", "route on GT through simulated STPs with these `point-codes`, with commas", func(list string) error {
		for text := range strings.SplitSeq(list, ",") {
			var stp sim.STP
			if err := stp.PointCode.UnmarshalText([]byte(text)); err != nil {
				return err
			}
			f.Config.STPs = append(f.Config.STPs, stp)
		}
		return nil
	})
	flags.DurationVar(&f.Config.Timeout, "timeout", 10*time.Second, "Tssf: how long a call waits for the SCP before it is lost")
	flags.BoolVar(&f.Config.Spread, "spread", false, "send each message of a call by the next link")
	flags.StringVar(&f.Pcap, "pcap", "", "write the signalling to this `file`")
	return f
}

// addFailSTPFlag adds the flag that stops an STP in mid-call.
func addFailSTPFlag(cmd *cobra.Command, f *simrun.Connection, when string) {
	cmd.Flags().Func("fail-stp", "stop the STP with this `point-code` "+when, func(text string) error {
		f.FailSTP = new(m3ua.PointCode)
		return f.FailSTP.UnmarshalText([]byte(text))
	})
}

// scriptFlags say what the people on a call do.
type scriptFlags struct {
	script         sim.Script
	attempts, keys []string
	terminating    bool
	speed          float64
}

func addScriptFlags(cmd *cobra.Command) *scriptFlags {
	f, flags := &scriptFlags{}, cmd.Flags()
	s := &f.script
	flags.TextVar(&s.Variant, "variant", camel.CAP2, "`cap2`, cap1, cap3, cap4 or inap-cs1")
	flags.Uint32Var((*uint32)(&s.ServiceKey), "key", 1, "the service key")
	flags.StringVar((*string)(&s.Calling), "from", "447700900123", "the calling `number`")
	flags.StringVar((*string)(&s.Called), "to", "442079460001", "the called `number`")
	flags.StringVar((*string)(&s.Redirecting), "forwarded-by", "", "make it a call that this `number` forwards")
	flags.BoolVar(&f.terminating, "terminating", false, "make it a call to the subscriber")
	flags.StringSliceVar(&f.attempts, "attempts", nil, "each attempt's `outcome`: answer, busy, no-answer, no-route or abandon (default answer)")
	flags.DurationVar(&s.Ring, "ring", 2*time.Second, "the ringing time")
	flags.DurationVar(&s.Talk, "talk", 45*time.Second, "the talk time")
	flags.StringVar((*string)(&s.HangUp), "hang-up", "caller", "`who` ends the call: caller, called, abort or silence")
	flags.StringSliceVar(&f.keys, "keys", nil, "the caller's `digits` at each prompt")
	flags.BoolVar(&s.Split, "split", false, "send each report in a message of its own, and leave the End to the SCP")
	flags.Float64Var(&f.speed, "speed", 0, "seconds of the call for each real one; 0 never waits, except in CAP 1 and INAP, which the SCP times")
	addInitialDPFlags(cmd, s)
	addSSFFlags(cmd, s)
	cmd.MarkFlagsMutuallyExclusive("forwarded-by", "terminating")
	return f
}

func (f *scriptFlags) finish() error {
	s := &f.script
	for _, n := range []*number.Digits{&s.Calling, &s.Called, &s.Redirecting, &s.VLR} {
		*n = number.Digits(strings.NewReplacer("+", "", " ", "").Replace(string(*n)))
	}
	for _, attempt := range f.attempts {
		s.Attempts = append(s.Attempts, sim.Attempt(attempt))
	}
	for _, keys := range f.keys {
		s.Keys = append(s.Keys, number.Digits(keys))
	}
	switch {
	case f.terminating:
		s.Direction = dialogue.Terminating
	case s.Redirecting != "":
		s.Direction = dialogue.Forwarded
	}
	if f.speed == 0 && s.TimedBySCP() {
		f.speed = 1
	}
	if f.speed < 0 {
		return errors.New("--speed cannot be negative")
	}
	return s.Check()
}

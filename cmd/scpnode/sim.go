package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/capture"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

func simCommand() *cobra.Command {
	return group("sim", "Play a telephone switch", simCallCommand(), simLoadCommand(), simReplayCommand(), simOCSCommand())
}

// switchFlags say how the simulated switch reaches the SCP.
type switchFlags struct {
	*finder
	config         sim.Config
	addresses      []string
	link           m3ua.LinkConfig
	routingContext int64
	pcap           string
}

func addSwitchFlags(cmd *cobra.Command) *switchFlags {
	f, flags := &switchFlags{finder: addFinder(cmd)}, cmd.Flags()
	flags.StringSliceVar(&f.addresses, "m3ua", nil, "`addresses` of nodes or STPs (default those that the nodes report)")
	flags.TextVar(&f.link.Transport, "transport", m3ua.TCP, "`tcp` or sctp")
	flags.StringVar(&f.link.Local, "local", "", "the `address` to connect from")
	flags.Int64Var(&f.routingContext, "routing-context", -1, "the M3UA routing context; -1 for none")
	flags.Func("opc", "the switch's `point-code` (default 100)", func(s string) error { return f.config.PointCode.UnmarshalText([]byte(s)) })
	flags.Func("dpc", "the SCP's `point-code` (default 200)", func(s string) error { return f.config.SCP.UnmarshalText([]byte(s)) })
	flags.Uint8Var((*uint8)(&f.config.SSN), "ssn", 146, "the subsystem number")
	flags.DurationVar(&f.config.Patience, "timeout", 10*time.Second, "how long a call waits for the SCP before it is lost")
	flags.BoolVar(&f.config.Spread, "spread", false, "send each message of a call by the next link")
	flags.StringVar(&f.pcap, "pcap", "", "write the signalling to this `file`")
	return f
}

// with connects a switch for the length of a function.
func (f *switchFlags) with(ctx context.Context, use func(*sim.Switch) error) (err error) {
	if f.config.Links, err = f.links(ctx); err != nil {
		return err
	}
	var tapErr error
	if f.pcap != "" {
		file, errCreate := os.Create(f.pcap)
		if errCreate != nil {
			return errCreate
		}
		defer func() { err = errors.Join(err, tapErr, file.Close()) }()
		var w *capture.Writer
		w, tapErr = capture.NewWriter(file)
		f.config.Tap = func(sent bool, message []byte) { tapErr = cmp.Or(tapErr, w.Write(time.Now(), !sent, message)) }
	}
	sw, err := sim.Connect(ctx, f.config)
	if err != nil {
		return err
	}
	defer sw.Close()
	return use(sw)
}

func (f *switchFlags) links(ctx context.Context) ([]m3ua.LinkConfig, error) {
	if len(f.addresses) == 0 {
		if err := f.discover(ctx); err != nil {
			return nil, err
		}
	}
	links := sim.LinksTo(f.addresses...)
	for i := range links {
		links[i].Transport, links[i].Local = f.link.Transport, f.link.Local
		if f.routingContext >= 0 {
			links[i].RoutingContext = m3ua.Some(m3ua.RoutingContext(f.routingContext))
		}
	}
	return links, nil
}

// discover asks each node where it listens.
func (f *switchFlags) discover(ctx context.Context) error {
	client, err := f.client()
	if err != nil {
		return fmt.Errorf("%w; or give --m3ua", err)
	}
	err = fmt.Errorf("no node listens for M3UA over %v; give --m3ua", f.link.Transport)
	for _, url := range client.URLs {
		status, errNode := client.At(url).Node(ctx)
		err = cmp.Or(errNode, err)
		for _, listener := range status.Listeners {
			if listener.Transport == f.link.Transport {
				f.addresses = append(f.addresses, reachable(listener.Address, url))
				break
			}
		}
	}
	if len(f.addresses) > 0 {
		return nil
	}
	return err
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
	cmd.MarkFlagsMutuallyExclusive("forwarded-by", "terminating")
	return f
}

func (f *scriptFlags) finish() error {
	s := &f.script
	for _, n := range []*number.Digits{&s.Calling, &s.Called, &s.Redirecting} {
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

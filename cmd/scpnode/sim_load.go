package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/number"
)

const maxLoadAccounts = 10_000_000

type loadFlags struct {
	load     sim.Load
	accounts int
	credit   services.Money
	tariff   string
}

func simLoadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "load", Short: "Place many calls, and report rate, latency and lost calls", Args: cobra.NoArgs,
		Example: "  scpnode sim load --credit 100 --calls 10000 --rate 500",
	}
	wire, call, f := addSwitchFlags(cmd), addScriptFlags(cmd), &loadFlags{}
	cmd.Flags().IntVar(&f.load.Calls, "calls", 1000, "how many calls")
	cmd.Flags().Float64Var(&f.load.Rate, "rate", 0, "calls a second; 0 is as fast as they are answered")
	cmd.Flags().IntVar(&f.load.Concurrent, "concurrent", 256, "the most calls under way at once")
	cmd.Flags().IntVar(&f.accounts, "accounts", 100, "how many callers, counting up from --from")
	cmd.Flags().TextVar(&f.credit, "credit", services.Money(0), "first open the callers' accounts, and top each up by this `amount`")
	cmd.Flags().StringVar(&f.tariff, "tariff", "flat", "the tariff of accounts opened by --credit")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := call.finish(); err != nil {
			return err
		}
		if err := f.prepare(cmd.Context(), call, wire.finder); err != nil {
			return err
		}
		return wire.with(cmd.Context(), func(sw *sim.Switch) error {
			bar := newProgress(cmd, int64(f.load.Calls), "calls")
			f.load.Ended = func(sim.Script, sim.Record) { _ = bar.Add(1) } // progress is not worth failing for
			report := sw.Run(cmd.Context(), f.load)
			if err := cmp.Or(bar.Exit(), show(cmd, report, func(w io.Writer) { printLoad(w, report) })); err != nil || report.Lost == 0 {
				return err
			}
			return fmt.Errorf("%d calls were lost", report.Lost)
		})
	}
	return cmd
}

func (f *loadFlags) prepare(ctx context.Context, call *scriptFlags, find *finder) error {
	first, err := strconv.Atoi(string(call.script.Calling))
	switch {
	case err != nil:
		return errors.New("--from must be digits")
	case f.load.Calls < 1 || f.load.Concurrent < 1 || f.load.Rate < 0:
		return errors.New("--calls and --concurrent must be at least 1, and --rate at least 0")
	case f.accounts < 1 || f.accounts > maxLoadAccounts:
		return fmt.Errorf("--accounts must be from 1 to %d", maxLoadAccounts)
	}
	caller := func(n int) string { return fmt.Sprintf("%0*d", len(call.script.Calling), first+n%f.accounts) }
	f.load.Speed, f.load.Script = call.speed, func(n int) sim.Script {
		script := call.script
		script.Calling = number.Digits(caller(n))
		return script
	}
	if f.credit == 0 {
		return nil
	}
	client, err := find.client()
	if err != nil {
		return err
	}
	accounts := make([]services.Number, f.accounts)
	for n := range accounts {
		accounts[n] = services.Number(caller(n))
	}
	return client.Fund(ctx, f.tariff, f.credit, accounts)
}

// newProgress returns a bar on standard error, which leaves standard output to the result.
func newProgress(cmd *cobra.Command, total int64, unit string) *progressbar.ProgressBar {
	w := cmd.ErrOrStderr()
	if wantsJSON(cmd) {
		w = io.Discard
	}
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString(unit),
		progressbar.OptionThrottle(250*time.Millisecond), progressbar.OptionOnCompletion(func() { fmt.Fprintln(w) }),
	)
}

func printLoad(w io.Writer, r sim.Report) {
	fmt.Fprintf(w, "calls     %d in %.1f s, %.0f a second\n", r.Calls, r.Seconds, r.CallsPerSecond)
	fmt.Fprintf(w, "outcome   %d answered, %d released by the SCP, %d lost; %d replies repeated\n", r.Answered, r.Released, r.Lost, r.Repeated)
	l := r.Latency
	fmt.Fprintf(w, "reply ms  p50 %.1f  p90 %.1f  p99 %.1f  p99.9 %.1f  max %.1f\n", l.P50, l.P90, l.P99, l.P999, l.Max)
	for _, cause := range slices.Sorted(maps.Keys(r.Failures)) {
		fmt.Fprintf(w, "lost      %d: %s\n", r.Failures[cause], cause)
	}
	if r.Released == r.Calls {
		fmt.Fprintln(w, "Every call was released. If the callers have no accounts, --credit opens them.")
	}
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/tools/cli"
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
	connection, call, f := addConnectionFlags(cmd), addScriptFlags(cmd), &loadFlags{}
	cmd.Flags().IntVar(&f.load.Calls, "calls", 1000, "how many calls")
	cmd.Flags().Float64Var(&f.load.Rate, "rate", 0, "calls a second; 0 is as fast as they are answered")
	cmd.Flags().IntVar(&f.load.Concurrent, "concurrent", 256, "the most calls under way at once")
	cmd.Flags().IntVar(&f.accounts, "accounts", 100, "how many callers, counting up from --from")
	cmd.Flags().TextVar(&f.credit, "credit", services.Money(0), "first open the callers' accounts, and top each up by this `amount`")
	cmd.Flags().StringVar(&f.tariff, "tariff", "flat", "the tariff of accounts opened by --credit")
	addFailSTPFlag(cmd, connection, "when half of the calls have been answered")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := call.finish(); err != nil {
			return err
		}
		if err := f.prepare(cmd.Context(), call, connection); err != nil {
			return err
		}
		return connection.With(cmd.Context(), func(sw *sim.Switch) error {
			bar := cli.NewProgress(cmd, int64(f.load.Calls), "calls")
			f.load.Ended = func(sim.Script, sim.Record) { _ = bar.Add(1) } // progress is not worth failing for
			f.load.Answered = connection.FailAfter(sw, (f.load.Calls+1)/2)
			report := sw.Run(cmd.Context(), f.load)
			errBar := bar.Exit()
			errShow := cli.Show(cmd, report, func(w io.Writer) { simrun.PrintLoad(w, report) })
			if err := errors.Join(errBar, errShow); err != nil || report.Lost == 0 {
				return err
			}
			return fmt.Errorf("%d calls were lost", report.Lost)
		})
	}
	return cmd
}

func (f *loadFlags) prepare(ctx context.Context, call *scriptFlags, connection *simrun.Connection) error {
	first, err := strconv.Atoi(string(call.script.Calling))
	switch {
	case err != nil:
		return errors.New("--from must be digits")
	case f.load.Calls < 1 || f.load.Concurrent < 1 || f.load.Rate < 0:
		return errors.New("--calls and --concurrent must be at least 1, and --rate at least 0")
	case f.accounts < 1 || f.accounts > maxLoadAccounts:
		return fmt.Errorf("--accounts must be from 1 to %d", maxLoadAccounts)
	}
	firstIMSI, _ := strconv.Atoi(string(call.script.IMSI)) // it has been checked, or is empty
	if imsi := call.script.IMSI; imsi != "" && len(strconv.Itoa(firstIMSI+f.accounts-1)) > len(imsi) {
		return fmt.Errorf("%d accounts cannot count up from --imsi %s without another digit", f.accounts, imsi)
	}
	caller := func(n int) string { return fmt.Sprintf("%0*d", len(call.script.Calling), first+n%f.accounts) }
	f.load.Speed, f.load.Script = call.speed, func(n int) sim.Script {
		script := call.script
		script.Calling = number.Digits(caller(n))
		if script.IMSI != "" {
			script.IMSI = number.Digits(fmt.Sprintf("%0*d", len(script.IMSI), firstIMSI+n%f.accounts))
		}
		return script
	}
	if f.credit == 0 {
		return nil
	}
	client, err := connection.Client()
	if err != nil {
		return err
	}
	callers := make([]services.Number, f.accounts)
	for n := range callers {
		callers[n] = services.Number(caller(n))
	}
	return accounts.Fund(ctx, client, f.tariff, f.credit, callers)
}

package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/tools/cli"
	"scpnode/services"
	"scpnode/stack/diameter"
)

// ocsFlags describe the simulated OCS.
type ocsFlags struct {
	config                       ocs.Config
	certificate, key             string
	balance                      time.Duration
	grant, validity              time.Duration
	reauthoriseAfter, abortAfter time.Duration
	quiet                        bool
}

func simOCSCommand() *cobra.Command {
	f := &ocsFlags{config: ocs.Config{Balances: map[string]int64{}, At: diameter.Endpoint{Transport: diameter.TCP}}}
	cmd := &cobra.Command{
		Use: "ocs", Short: "Play a Diameter charging server, until interrupted", Args: cobra.NoArgs,
		Example: "  scpnode sim ocs --account 447700900123=45s\n  scpnode sim ocs --delay 200ms --fail update=5012 --fail termination=ignore:2",
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.config.At.Address, "listen", "127.0.0.1:3868", "the `address` to listen at")
	flags.Func("transport", "`tcp`, tls or sctp (default tcp)", func(s string) error { return f.config.At.Transport.UnmarshalText([]byte(s)) })
	flags.StringVar(&f.certificate, "certificate", "", "the server's certificate `file`, for TLS")
	flags.StringVar(&f.key, "key", "", "its key `file`")
	flags.StringVar(&f.config.Self.Host, "host", "ocs.example.net", "the server's Origin-Host")
	flags.StringVar(&f.config.Self.Realm, "realm", "example.net", "the server's Origin-Realm")
	flags.DurationVar(&f.balance, "balance", time.Hour, "the talk time that a subscriber starts with; at 0 only those of --account are known")
	flags.Func("account", "one subscriber's talk time, as `NUMBER=TIME`; may be repeated", f.addAccount)
	flags.DurationVar(&f.grant, "grant", 0, "the most time granted at once (default what is asked for)")
	flags.DurationVar(&f.validity, "validity", 0, "the Validity-Time of each grant")
	flags.StringVar(&f.config.Terms.Redirect, "redirect", "", "the `URI` to send callers to who have no credit, such as tel:+442079460001")
	flags.DurationVar(&f.config.Delay, "delay", 0, "how long every answer takes")
	flags.Func("fail", "`REQUEST=WHAT[:TIMES]`: to any, initial, update or termination requests, give a result code, a delay, "+
		"ignore, silence, nonsense or disconnect; may be repeated", func(s string) error {
		failure, err := ocs.ParseFailure(s)
		f.config.Failures = append(f.config.Failures, failure)
		return err
	})
	flags.DurationVar(&f.reauthoriseAfter, "reauthorise-after", 0, "ask to re-authorise each session this long after it opens")
	flags.DurationVar(&f.abortAfter, "abort-after", 0, "abort each session this long after it opens")
	flags.BoolVar(&f.quiet, "quiet", false, "print no line for each request")
	return cmd
}

func (f *ocsFlags) addAccount(text string) error {
	digits, balance, _ := strings.Cut(text, "=")
	account, err := services.ParseNumber(digits)
	if err != nil {
		return err
	}
	talk, err := time.ParseDuration(balance)
	if err != nil || talk < 0 {
		return fmt.Errorf("%q is not a talk time such as 90s", balance)
	}
	f.config.Balances[string(account)] = int64(talk / time.Second)
	return nil
}

func (f *ocsFlags) complete() error {
	if min(f.balance, f.grant, f.validity, f.config.Delay) < 0 || max(f.grant, f.validity) > math.MaxUint32*time.Second {
		return errors.New("a time is negative, or too long for Diameter")
	}
	f.config.Balance = int64(f.balance / time.Second)
	f.config.Terms.Granted, f.config.Terms.Validity = uint32(f.grant/time.Second), uint32(f.validity/time.Second)
	secure := f.config.At.Transport == diameter.TLS
	if secure != (f.certificate != "") || secure != (f.key != "") {
		return errors.New("--transport tls, --certificate and --key go together")
	}
	if secure {
		own, err := tls.LoadX509KeyPair(f.certificate, f.key)
		if err != nil {
			return err
		}
		f.config.At.TLS = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{own}}
	}
	if err := diameter.CheckName(f.config.Self.Host); err != nil {
		return err
	}
	return diameter.CheckName(f.config.Self.Realm)
}

func (f *ocsFlags) run(cmd *cobra.Command) error {
	if err := f.complete(); err != nil {
		return err
	}
	server := simrun.OCS{Config: f.config, Out: cmd.OutOrStdout(), JSON: cli.WantsJSON(cmd), Quiet: f.quiet}
	server.OrdersAfter = map[diameter.Order]time.Duration{diameter.Reauthorise: f.reauthoriseAfter, diameter.Abort: f.abortAfter}
	return server.Run(cmd.Context())
}

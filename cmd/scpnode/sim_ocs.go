package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"scpnode/internal/lab/ocs"
	"scpnode/services"
	"scpnode/stack/diameter"
)

// ocsFlags describe the simulated charging server.
type ocsFlags struct {
	config           ocs.Config
	certificate, key string
	balance          time.Duration
	grant, validity  time.Duration
	orders           map[diameter.Order]*time.Duration
	quiet            bool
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
	f.orders = map[diameter.Order]*time.Duration{
		diameter.Reauthorise: flags.Duration("reauthorise-after", 0, "ask to re-authorise each session this long after it opens"),
		diameter.Abort:       flags.Duration("abort-after", 0, "abort each session this long after it opens"),
	}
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
	if secure := f.config.At.Transport == diameter.TLS; secure != (f.certificate != "") || secure != (f.key != "") {
		return errors.New("--transport tls, --certificate and --key go together")
	} else if secure {
		own, err := tls.LoadX509KeyPair(f.certificate, f.key)
		if err != nil {
			return err
		}
		f.config.At.TLS = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{own}}
	}
	return cmp.Or(diameter.CheckName(f.config.Self.Host), diameter.CheckName(f.config.Self.Realm))
}

func (f *ocsFlags) run(cmd *cobra.Command) error {
	if err := f.complete(); err != nil {
		return err
	}
	var server *ocs.Server
	ready := make(chan struct{})
	f.config.Saw = func(seen ocs.Seen) {
		<-ready
		if !f.quiet {
			printSeen(cmd.OutOrStdout(), wantsJSON(cmd), seen)
		}
		if seen.Type == diameter.Initial && !seen.Duplicate {
			f.planOrders(cmd.Context(), server, seen)
		}
	}
	server, err := ocs.Start(f.config)
	if err != nil {
		return err
	}
	fmt.Fprintf(narration(cmd), "%s is listening at %s; Ctrl-C stops it.\n", f.config.Self.Host, server.Addr())
	close(ready)
	<-cmd.Context().Done()
	return server.Close()
}

func (f *ocsFlags) planOrders(ctx context.Context, server *ocs.Server, seen ocs.Seen) {
	for order, after := range f.orders {
		if *after > 0 {
			time.AfterFunc(*after, func() {
				_, _ = server.Order(ctx, seen.Via, order, seen.Session) // its effect shows in the next request
			})
		}
	}
}

// seenLine is a request as `sim ocs` prints it.
type seenLine struct {
	Session   string          `json:"session"`
	Origin    string          `json:"origin_host"`
	Account   string          `json:"account"`
	Type      string          `json:"type"`
	Number    uint32          `json:"number"`
	Used      uint32          `json:"used"`
	Duplicate bool            `json:"duplicate"`
	Result    diameter.Result `json:"result,omitempty"`
	Granted   uint32          `json:"granted"`
	Final     bool            `json:"final"`
	Failure   ocs.FailureKind `json:"failure,omitempty"`
}

func printSeen(w io.Writer, asJSON bool, s ocs.Seen) {
	a := s.Answer
	line := seenLine{
		s.Session, s.Origin.Host, s.MSISDN, s.Type.String(), s.Number, s.Used, s.Duplicate, cmp.Or(a.Inner, a.Result), a.Granted, a.Final, s.Failure,
	}
	if asJSON {
		_ = json.NewEncoder(w).Encode(line) // the server goes on without its output
		return
	}
	remarks := []string{string(s.Failure)}
	if a.Final {
		remarks = append(remarks, "final")
	}
	if s.Duplicate {
		remarks = append(remarks, "duplicate")
	}
	text := fmt.Sprintf("%s %s #%d %-11s used %3d s  result %d  granted %3d s %s",
		printable(line.Session), printable(line.Account), line.Number, line.Type, line.Used, line.Result, line.Granted, strings.Join(remarks, " "))
	fmt.Fprintln(w, strings.TrimSpace(text))
}

// printable keeps a client's text from acting on the terminal.
func printable(text string) string { return strings.Trim(strconv.Quote(text), `"`) }

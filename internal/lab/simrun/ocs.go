package simrun

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"scpnode/internal/lab/ocs"
	"scpnode/stack/diameter"
)

// OCS runs the simulated OCS, and prints a line for each request.
type OCS struct {
	Config ocs.Config
	// OrdersAfter says how long after a session opens the OCS sends each order. Zero is never.
	OrdersAfter map[diameter.Order]time.Duration
	Out         io.Writer
	JSON, Quiet bool
}

// Run serves until the context ends.
func (o OCS) Run(ctx context.Context) error {
	var server *ocs.Server
	ready := make(chan struct{})
	o.Config.Saw = func(seen ocs.Seen) {
		<-ready
		if !o.Quiet {
			printSeen(o.Out, o.JSON, seen)
		}
		if seen.Type == diameter.Initial && !seen.Duplicate {
			o.scheduleOrders(ctx, server, seen)
		}
	}
	server, err := ocs.Start(o.Config)
	if err != nil {
		return err
	}
	if !o.JSON {
		fmt.Fprintf(o.Out, "%s is listening at %s; Ctrl-C stops it.\n", o.Config.Self.Host, server.Addr())
	}
	close(ready)
	<-ctx.Done()
	return server.Close()
}

func (o OCS) scheduleOrders(ctx context.Context, server *ocs.Server, seen ocs.Seen) {
	for order, after := range o.OrdersAfter {
		if after > 0 {
			time.AfterFunc(after, func() {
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
	notes := []string{string(s.Failure)}
	if a.Final {
		notes = append(notes, "final")
	}
	if s.Duplicate {
		notes = append(notes, "duplicate")
	}
	text := fmt.Sprintf("%s %s #%d %-11s used %3d s  result %d  granted %3d s %s",
		printable(line.Session), printable(line.Account), line.Number, line.Type, line.Used, line.Result, line.Granted, strings.Join(notes, " "))
	fmt.Fprintln(w, strings.TrimSpace(text))
}

// printable keeps a client's text from acting on the terminal.
func printable(text string) string { return strings.Trim(strconv.Quote(text), `"`) }

package printer

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"scpnode/cluster"
	"scpnode/internal/server/calltrace"
	"scpnode/internal/tools/cli"
)

const callTime = "2006-01-02T15:04:05.000Z07:00"

// Calls prints a page of a search.
func Calls(w io.Writer, page cluster.CallPage) {
	table := cli.NewTable(w)
	if len(page.Calls) == 0 {
		fmt.Fprintln(table, "no calls found")
	} else {
		fmt.Fprintln(table, "ID\tBEGAN\tCALLING\tCALLED\tSERVICE\tOUTCOME\tTALK\tCHARGE")
	}
	for _, c := range page.Calls {
		r, outcome := c.Record, string(c.State)+"\t-\t-"
		if c.State == cluster.CallEnded {
			outcome = fmt.Sprintf("%s\t%v\t%v", r.Ending, millis(r.TalkMs), r.Charge)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", r.ID, r.Began.Format(callTime), cell(r.Calling), cell(r.Called), cell(r.Service), outcome)
	}
	table.Flush()
	if page.Next != "" {
		fmt.Fprintf(w, "searched back to %s; for older calls add --cursor %s\n", page.Reached.Format(callTime), page.Next)
	}
}

var stepSymbols = map[calltrace.Kind]string{
	calltrace.Received: "<", calltrace.Sent: ">", calltrace.Returned: "!", calltrace.Money: "$", calltrace.LeaderChange: "*", calltrace.EdgeChange: "*",
}

// Ladder prints a call's trace. With fields it decodes each message.
func Ladder(w io.Writer, v calltrace.View, fields bool) {
	r := v.Record
	fmt.Fprintf(w, "call %s  %s to %s  %s  %v  began %s\n", r.ID, cell(r.Calling), cell(r.Called), cell(r.Service), r.Variant, r.Began.Format(callTime))
	if line := describeNetwork(r); line != "" {
		fmt.Fprintln(w, line)
	}
	width := 0
	for _, s := range v.Steps {
		width = max(width, len(s.Node))
	}
	for _, s := range v.Steps {
		line := fmt.Sprintf("%9.3f  %-*s  %s %s", s.At.Sub(r.Began).Seconds(), width, s.Node, cmp.Or(stepSymbols[s.Kind], "-"), stepText(s))
		fmt.Fprintln(w, strings.TrimRight(line, " "))
		if s.Message == nil || !fields {
			continue
		}
		for _, f := range s.Message.Fields {
			for line := range strings.Lines(f.String()) {
				fmt.Fprintf(w, "%*s%s", width+15, "", line)
			}
		}
	}
	switch {
	case v.Cut:
		fmt.Fprintln(w, "the call goes on beyond the limits of a trace")
	case v.State == cluster.CallEnded:
		fmt.Fprintln(w, describeEnding(r))
	case v.State == cluster.CallOver:
		fmt.Fprintln(w, "over, and its record is still to come")
	default:
		fmt.Fprintf(w, "live: charged %v so far, with %v reserved\n", v.Money.Charged, v.Money.Reserved)
	}
}

// describeNetwork shows what the InitialDP said of the subscriber and its place.
func describeNetwork(r cluster.CDR) string {
	var parts []string
	for _, p := range []struct{ name, value string }{
		{"IMSI", r.IMSI}, {"MSC", r.MSC}, {"VLR", r.VLR}, {"cell", r.Cell}, {"bearer", r.Bearer}, {"reference", r.CallReference},
	} {
		if p.value != "" {
			parts = append(parts, p.name+" "+cell(p.value))
		}
	}
	return strings.Join(parts, "  ")
}

func stepText(s calltrace.Step) string {
	m := s.Message
	if m == nil {
		return cell(s.Text)
	}
	text := fmt.Sprintf("%-9s %s", m.Type, s.Text) // package ladder has quoted what needs it
	if m.Peer == calltrace.Resource {
		text += " [resource]"
	}
	if s.Kind == calltrace.Returned {
		text += " [returned undelivered]"
	}
	return text
}

func describeEnding(r cluster.CDR) string {
	text := fmt.Sprintf("ended: %s, after %v of talk", r.Ending, millis(r.TalkMs))
	if r.Estimated {
		text += " (estimated)"
	}
	if r.RoutedTo != "" {
		text += "; routed to " + cell(r.RoutedTo)
	}
	if r.Account != "" {
		text += fmt.Sprintf("; charged %v to %s", r.Charge, cell(r.Account))
	}
	if r.Note != "" {
		text += "; " + cell(r.Note)
	}
	return text
}

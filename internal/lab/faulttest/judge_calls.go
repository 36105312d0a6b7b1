package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/number"
)

const (
	// grant is the catalog's.
	grant = 30 * time.Second
	// commitTime is how long a healthy cluster may hold a message before it is in the log.
	commitTime = 2 * time.Second
)

// errNoCDR may be temporary, since a CDR can wait in a spool.
var errNoCDR = errors.New("it has no CDR")

// faultLog holds the faults of one round. They all last until the cluster has recovered.
type faultLog struct {
	from, until time.Time
	// lossy names the nodes that may have lost TCAP messages, or sent one twice.
	lossy []string
}

func (f *faultLog) add(at time.Time, lossy []string) {
	if f.from.IsZero() {
		f.from = at
	}
	f.lossy = append(f.lossy, lossy...)
}

func (f *faultLog) healed(at time.Time) { f.until = at }

// overlapped reports whether a call, which may still be live, met its round's faults.
func (c *call) overlapped() bool {
	f := c.faults
	endedBefore := !c.ended.IsZero() && c.ended.Add(commitTime).Before(f.from)
	return !f.from.IsZero() && !endedBefore && (f.until.IsZero() || c.began.Before(f.until))
}

// mayHaveLostMessage reports whether a fault may have lost a message that went to one of some nodes.
func (c *call) mayHaveLostMessage(nodes []string) bool {
	return c.overlapped() && slices.ContainsFunc(nodes, func(node string) bool { return slices.Contains(c.faults.lossy, node) })
}

// refused reports whether the call got the service's fallback.
func (c *call) refused() bool {
	return c.record.Failure == "" && c.record.Grants == 0 && c.record.Cause == number.CauseTemporaryFailure
}

// harm classifies a call that was harmed: it was cut short, refused, delayed or wrongly charged.
type harm string

const (
	unharmed     harm = ""
	refused      harm = "refused"
	broken       harm = "broken"
	undercharged harm = "undercharged"
	overcharged  harm = "overcharged"
	repeated     harm = "sent a reply twice"
)

// callTotals count all harm, whether a fault excuses it or not.
type callTotals struct {
	calls      int
	harmed     map[harm]int
	withoutCDR int
	uncharged  services.Money
}

// judgeCalls checks the CDRs against the SSP's record. It returns the harm that no fault excuses.
func judgeCalls(calls []*call, cdrs map[services.Number][]cluster.CDR) (totals callTotals, problems []error) {
	totals = callTotals{calls: len(calls), harmed: map[harm]int{}}
	known := map[services.Number]bool{}
	for _, c := range calls {
		called := services.Number(c.script.Called)
		known[called] = true
		h, err := c.judge(cdrs[called])
		if h != unharmed {
			totals.harmed[h]++
		}
		if len(cdrs[called]) == 0 {
			totals.withoutCDR++
		}
		totals.uncharged += max(0, devcluster.Price(c.record.Talk)-charges(cdrs[called]))
		if err != nil {
			problems = append(problems, fmt.Errorf("the call of %s from %s to %s, by way of %v: %w; the SSP has %+v, and the CDRs are %+v",
				c.began.Format("15:04:05.000"), c.script.Calling, called, c.sentTo, err, c.record, cdrs[called]))
		}
	}
	for called := range cdrs {
		if !known[called] {
			problems = append(problems, fmt.Errorf("there is a CDR of a call to %s, which the SSP never placed", called))
		}
	}
	return totals, problems
}

func charges(cdrs []cluster.CDR) (sum services.Money) {
	for _, cdr := range cdrs {
		sum += cdr.Charge
	}
	return sum
}

// judge excuses each harm only by a fault that overlaps the call and could have caused it.
func (c *call) judge(cdrs []cluster.CDR) (harm, error) {
	charge := charges(cdrs)
	h, excused := c.harm(charge)
	// Each grant after the first shows that the report before it is in the log.
	reported := min(c.record.Talk, time.Duration(max(0, c.record.Grants-1))*grant)
	switch {
	case len(cdrs) > 1:
		return h, fmt.Errorf("it has %d CDRs", len(cdrs))
	case len(cdrs) == 0 && (c.record.Grants > 0 || !c.mayHaveLostMessage(c.sentTo[:min(1, len(c.sentTo))])):
		return h, errNoCDR // unless its Begin, or the record of its fallback, was lost with a node
	case charge < devcluster.Price(reported):
		return h, fmt.Errorf("it was charged %v, though %v of talk had been acknowledged", charge, reported)
	case h == broken && !excused:
		return h, fmt.Errorf("no fault explains that it was broken (%s)", cmp.Or(c.record.Failure, "the SCP released it"))
	case !excused:
		return h, fmt.Errorf("no fault explains that it was %s", h)
	}
	return h, nil
}

func (c *call) harm(charge services.Money) (h harm, excused bool) {
	switch price := devcluster.Price(c.record.Talk); {
	case charge > price:
		return overcharged, false
	case c.refused():
		return refused, c.overlapped() && c.ended.Sub(c.faults.from) >= answerWithin
	case c.record.Failure != "" || c.record.Talk != c.script.Talk || len(c.record.Refused(sim.Illegal)) > 0:
		return broken, c.mayHaveLostMessage(c.sentTo)
	case charge < price:
		return undercharged, c.mayHaveLostMessage(c.sentTo[len(c.sentTo)-1:]) // its last report
	case c.record.Repeated > 0:
		return repeated, c.mayHaveLostMessage(c.faults.lossy) // by whichever node had sent it
	}
	return unharmed, true
}

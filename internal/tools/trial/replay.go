package trial

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/dryrun"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

// maxAttempts bounds the attempts that are taken to have failed.
const maxAttempts = 32

const unknownService dialogue.Ending = "unknown_service"

var (
	directions = map[string]dialogue.Direction{
		dialogue.Originating.String(): dialogue.Originating, dialogue.Forwarded.String(): dialogue.Forwarded,
		dialogue.Terminating.String(): dialogue.Terminating,
	}
	bearers = map[string]sim.Bearer{
		dialogue.BearerSpeech.String(): sim.Speech, dialogue.BearerAudio.String(): sim.Fax, dialogue.BearerVideo.String(): sim.Video,
		dialogue.BearerUnrestrictedDigital.String(): sim.Data, dialogue.BearerData.String(): sim.Data,
	}
	failures = map[dialogue.Ending]sim.Attempt{
		dialogue.Busy: sim.Busy, dialogue.NoAnswer: sim.NoAnswer, dialogue.NoRoute: sim.NoRoute, dialogue.Abandoned: sim.Abandon,
	}
)

// Subscriber returns the party whose service a call had.
func Subscriber(cdr cluster.CDR) services.Number {
	return services.Call{Direction: directions[cdr.Direction], Calling: cdr.Calling, Called: cdr.Called, Redirecting: cdr.Redirecting}.Subscriber()
}

// scriptOf has the people on a call do as its CDR says.
func scriptOf(cdr cluster.CDR) sim.Script {
	s := sim.Script{
		Variant: cdr.Variant, ServiceKey: camel.ServiceKey(cdr.ServiceKey), Direction: directions[cdr.Direction],
		Calling: number.Digits(cdr.Calling), Called: number.Digits(cdr.Called), Redirecting: number.Digits(cdr.Redirecting),
		IMSI: number.Digits(cdr.IMSI), MSC: number.Digits(cdr.MSC), VLR: number.Digits(cdr.VLR), Cell: cellOf(cdr.Cell), Bearer: bearers[cdr.Bearer],
		Talk: time.Duration(cdr.TalkMs) * time.Millisecond,
	}
	if cdr.Ending == dialogue.CalledHungUp {
		s.HangUp = sim.Called
	}
	if failure, failed := failures[cdr.Ending]; failed {
		s.Attempts = slices.Repeat([]sim.Attempt{failure}, maxAttempts)
	}
	if !cdr.Answered.IsZero() {
		s.Ring = max(0, cdr.Answered.Sub(cdr.Began))
	}
	return s
}

// cellOf reads CDR.Cell. A location area alone gets the cell 0.
func cellOf(text string) *number.CellGlobalID {
	parts := strings.Split(text+"-0", "-")
	if len(parts) < 4 {
		return nil
	}
	area, errArea := strconv.ParseUint(parts[2], 10, 16)
	cell, errCell := strconv.ParseUint(parts[3], 10, 16)
	if errArea != nil || errCell != nil {
		return nil
	}
	return &number.CellGlobalID{MCC: number.Digits(parts[0]), MNC: number.Digits(parts[1]), LAC: uint16(area), CI: uint16(cell)}
}

// reproduce runs a call under the current catalog. A CDR has only its last destination, so this looks for the number
// of failed attempts that leads there. If there is none, the first attempt is answered.
func (t *Trial) reproduce(cdr cluster.CDR) (sim.Script, Outcome) {
	direct := scriptOf(cdr)
	if direct.Check() != nil {
		return direct, Outcome{Unknown: NotReproduced}
	}
	first, last := t.run(t.Current, cdr, direct)
	if last == cdr.RoutedTo || direct.Attempts != nil || first.Unknown == Digits || first.Unknown == OutsideServer {
		return direct, first
	}
	for _, failure := range []sim.Attempt{sim.Busy, sim.NoAnswer} {
		for failed := 1; failed <= maxAttempts; failed++ {
			script := direct
			script.Attempts, script.Ring = slices.Repeat([]sim.Attempt{failure}, failed), direct.Ring/time.Duration(failed+1)
			outcome, last := t.run(t.Current, cdr, script)
			if len(outcome.Route) <= failed {
				break
			}
			if last == cdr.RoutedTo {
				return script, outcome
			}
		}
	}
	return direct, first
}

// run places a call under one catalog, alone on a runner of its own. It also returns what its CDR would have as RoutedTo.
func (t *Trial) run(c *catalog.Catalog, cdr cluster.CDR, script sim.Script) (o Outcome, last string) {
	runner := dryrun.New(c, t.Kinds, cdr.Began)
	runner.Ported, runner.Tables = t.Ported, t.Tables
	subscriber := Subscriber(cdr)
	for kind, plans := range t.Plans {
		if plan := plans[string(subscriber)]; plan != "" && runner.Subscribe(kind, subscriber, plan) != nil {
			return Outcome{Unknown: NotReproduced}, ""
		}
	}
	id, _ := strconv.ParseUint(cdr.ID, 10, 64) // zero lets the runner number the call
	ssp := sim.NewCall(script, 1)
	call := runner.Begin(dryrun.Origin{PointCode: m3ua.PointCode(cdr.Switch), GlobalTitle: cdr.MSC, ID: services.CallID(id)}, ssp.Begin()[0])
	call.Play(ssp)

	record, _ := call.Record()
	o = Outcome{Service: record.Service, Route: []string{}, Unknown: unknownOf(call, cdr)}
	if call.Service != nil {
		o.Service = call.Service.Name
	}
	switch {
	case errors.Is(call.Err, dryrun.ErrNoService):
		o.Refused = unknownService
	case o.Unknown == Digits || o.Unknown == OutsideServer:
	case call.Err != nil:
		o.Refused = dialogue.Failed
	case len(ssp.Record().RoutedTo) == 0:
		o.Refused = record.Ending
	default:
		for _, to := range ssp.Record().RoutedTo {
			o.Route = append(o.Route, string(to))
		}
		o.Charge = record.Charge
	}
	return o, string(record.RoutedTo)
}

func unknownOf(call *dryrun.Call, cdr cluster.CDR) Unknown {
	charged := false
	for _, instruction := range call.Instructions {
		switch i := instruction.(type) {
		case dialogue.Collect:
			return Digits
		case dialogue.Connect:
			charged = charged || i.Grant != nil
		}
	}
	if _, asks := call.TakeRequest(); asks {
		return OutsideServer
	}
	if charged && !talkIsKnown(cdr) {
		return TalkTime
	}
	return ""
}

// talkIsKnown is false for a call that went on unmonitored. One that was refused had no talk.
func talkIsKnown(cdr cluster.CDR) bool {
	return cdr.Ending != dialogue.Routed && cdr.Ending != dialogue.Connected
}

package scripttest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// observe returns what a message of the SCP did to the call, given the SSP's record before and after it. Connect and
// Continue are both "connect", with the number that the SSP then calls.
func observe(v camel.Variant, m tcap.Message, before, after sim.Record) (events []event) {
	routing := event{verb: verbConnect}
	for _, component := range m.Components {
		code, _ := component.Code.Local()
		operation, err := camel.DecodeArgument(v, camel.Opcode(code), component.Parameter)
		if err != nil {
			continue // the SSP has refused it, and its record says so
		}
		switch operation.(type) {
		case *camel.PlayAnnouncement:
			events = append(events, promptEvent(verbPlay, v, component))
		case *camel.PromptAndCollectUserInformation:
			events = append(events, promptEvent(verbCollect, v, component))
		default:
			routing.addRouting(operation)
		}
	}
	if len(after.RoutedTo) > len(before.RoutedTo) {
		routing.values = []string{string(*last(after.RoutedTo))}
		events = append(events, routing)
	}
	// Whether the SCP clears an answered call depends on who hangs up and on the variant, and never on a script.
	cause := cmp.Or(after.Cause, after.NetworkCause)
	if !after.Answered && cause != cmp.Or(before.Cause, before.NetworkCause) {
		events = append(events, event{verb: verbRelease, values: []string{fmt.Sprint(uint8(cause))}})
	}
	return events
}

// promptEvent has the same messages and details as a ladder.
func promptEvent(verb string, v camel.Variant, component tcap.Component) event {
	_, inside, _ := strings.Cut(strings.TrimSuffix(ladder.Component(v, component), ")"), "(")
	e := newEvent(verb, strings.Fields(inside))
	e.values = slices.DeleteFunc(e.values, func(word string) bool { return word == "uninterruptible" })
	return e
}

func (e *event) addRouting(operation camel.Operation) {
	switch op := operation.(type) {
	case *camel.Connect:
		if op.CallingPartyNumber != nil {
			e.add("caller", string(op.CallingPartyNumber.Digits))
		}
		e.addShown(op.GenericNumbers)
	case *camel.ContinueWithArgument:
		e.addShown(op.GenericNumbers)
	case *camel.FurnishChargingInformation:
		e.add("furnish", string(op.FreeFormatData)+string(op.RawCharacteristics))
	case *camel.RequestReportBCSMEvent:
		for _, armed := range op.BCSMEvents {
			if armed.ApplicationTimer != nil {
				e.add("ring", seconds(armed.ApplicationTimer.Duration()))
			}
		}
	}
}

// addShown adds the number that the called party is shown, which CAP sends as a generic number.
func (e *event) addShown(numbers []number.Generic) {
	for _, n := range numbers {
		e.add("caller", string(n.Digits))
	}
}

func (r Request) event() event {
	e := event{verb: verbHTTP, values: []string{r.Service, r.Method, r.Path}}
	e.add("body", r.Body)
	return e
}

func (r Record) event() event {
	e := event{verb: verbCDR}
	e.add("service", r.Service)
	e.add("ending", string(r.Ending))
	if r.Cause != 0 {
		e.add("cause", fmt.Sprint(r.Cause))
	}
	e.add("to", r.RoutedTo)
	e.add("talk", seconds(r.Talk))
	e.add("account", string(r.Account))
	e.add("tariff", r.Tariff)
	e.add("charge", r.Charge.String())
	e.add("note", r.Note)
	return e
}

package dialogue

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// maxGenericNumbers is numOfGenericNumbers (TS 29.078 5.5).
const maxGenericNumbers = 5

// routingOperation returns the Connect, ContinueWithArgument or Continue that starts an attempt.
func (d *Dialogue) routingOperation(c Connect) camel.Operation {
	writer := numberWriter{*cmp.Or(c.Form, &d.step.Profile.Form), d.step.Profile.home}
	var numbers Numbers
	if c.Numbers != nil {
		numbers = *c.Numbers
	}
	if c.To.Digits == "" {
		return d.continueOperation(numbers, writer)
	}
	connect := &camel.Connect{
		DestinationRoutingAddress: writer.called(c.To),
		OriginalCalledPartyID:     writer.redirecting(numbers.OriginalCalled),
		CallingPartysCategory:     d.step.Policy.Category,
		RedirectingPartyID:        writer.redirecting(numbers.Redirecting),
		RedirectionInformation:    numbers.Redirection,
	}
	connect.DestinationRoutingAddress.EndOfPulsing = d.step.Profile.TrailingF
	if numbers.OriginalCalled == nil && c.Dialled.Digits != "" {
		connect.OriginalCalledPartyID = writer.originalCalled(c.Dialled)
	}
	if d.ssp.variant() == camel.INAPCS1 {
		connect.CallingPartyNumber = writer.calling(numbers.Calling)
	} else {
		connect.GenericNumbers = d.genericNumbers(numbers, writer)
	}
	return connect
}

// continueOperation lets the call go to the number that was dialled.
func (d *Dialogue) continueOperation(n Numbers, writer numberWriter) camel.Operation {
	hasArgument := d.ssp.variant().Has(camel.OpContinueWithArgument)
	category, generic := d.step.Policy.Category, d.genericNumbers(n, writer)
	if n.OriginalCalled != nil || n.Redirecting != nil || n.Redirection != nil || len(generic) > 0 && !hasArgument {
		d.addFault(errors.New("the service's Numbers were left out: its Connect needs To as well"))
	}
	if hasArgument && (category != nil || len(generic) > 0) {
		return &camel.ContinueWithArgument{CallingPartysCategory: category, GenericNumbers: generic}
	}
	return &camel.Continue{}
}

// genericNumbers returns CAP's list, which starts with the calling number.
func (d *Dialogue) genericNumbers(n Numbers, writer numberWriter) (list []number.Generic) {
	if c := writer.calling(n.Calling); c != nil {
		list = append(list, number.Generic{
			Qualifier: number.QualifierAdditionalCalling, Digits: c.Digits, Nature: c.Nature, Plan: c.Plan,
			Incomplete: c.Incomplete, Presentation: c.Presentation, Screening: c.Screening,
		})
	}
	list = append(list, n.Generic...)
	if len(list) > maxGenericNumbers {
		d.addFault(fmt.Errorf("of the service's %d generic numbers, only the first %d were sent", len(list), maxGenericNumbers))
		return list[:maxGenericNumbers]
	}
	return list
}

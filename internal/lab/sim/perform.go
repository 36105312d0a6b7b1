package sim

import (
	"slices"

	"cmp"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// perform carries out the SCP's components.
func (c *Call) perform(tx *transaction, components []tcap.Component) {
	for _, component := range components {
		code, _ := component.Code.Local()
		switch {
		case component.Kind == tcap.ReturnError:
			c.fail("the SCP answered with the error %v", camel.ErrorCode(code))
			return
		case component.Kind != tcap.Invoke:
			c.fail("the SCP sent a %v: %v", component.Kind, component.Problem)
			return
		case tx.seen(component.InvokeID, c.severalLinks && camel.Opcode(code) == camel.OpActivityTest):
			c.record.Repeated++
			tx.components = append(tx.components, tcap.NewReject(component.InvokeID, tcap.DuplicateInvocation))
			return
		}
		op, err := camel.DecodeArgument(c.script.Variant, camel.Opcode(code), component.Parameter)
		if err != nil {
			c.fail("the SCP's operation makes no sense: %v", err)
			return
		}
		c.execute(tx, component.InvokeID, op)
	}
}

// seen reports whether an invoke ID repeats one of the last 16; the SCP counts from 1 to 127. If mayOvertake is
// set, the IDs that this one skips are still accepted later.
func (tx *transaction) seen(id tcap.InvokeID, mayOvertake bool) bool {
	const ids, remembered = 127, 16
	if i := slices.Index(tx.overtaken, id.Value); i >= 0 {
		tx.overtaken = slices.Delete(tx.overtaken, i, i+1)
		return false
	}
	if behind := (int(tx.lastSeen) - int(id.Value) + ids) % ids; tx.lastSeen != 0 && behind < remembered {
		return true
	}
	for next := tx.lastSeen%ids + 1; mayOvertake && next != id.Value && len(tx.overtaken) < remembered; next = next%ids + 1 {
		tx.overtaken = append(tx.overtaken, next)
	}
	tx.lastSeen = id.Value
	return false
}

func (c *Call) execute(tx *transaction, id tcap.InvokeID, operation camel.Operation) {
	switch op := operation.(type) {
	case *camel.RequestReportBCSMEvent:
		for _, event := range op.BCSMEvents {
			point := armedPoint{event.EventTypeBCSM, event.Leg()}
			c.armed[point] = event
			if event.MonitorMode == camel.Transparent {
				delete(c.armed, point)
			}
		}
	case *camel.ApplyCharging:
		c.applyCharging(id, op)
	case *camel.CallInformationRequest:
		c.information = true
	case *camel.Connect:
		c.route(op.DestinationRoutingAddress.Digits, op)
	case *camel.Continue, *camel.ContinueWithArgument:
		c.route(c.called(), op)
	case *camel.CollectInformation:
		c.collect(id)
	case *camel.ReleaseCall:
		if c.phase != ending {
			c.record.Cause = op.ReleaseCause().Value
			c.sendREL(op)
			c.reportEnd(c.record.Cause)
			c.finish()
		}
	case *camel.ActivityTest:
		tx.components = append(tx.components, tcap.NewResult(id.Value, int32(camel.OpActivityTest), nil))
	case *camel.EstablishTemporaryConnection:
		c.assist(op)
	case *camel.PlayAnnouncement:
		c.recordAnnouncement(&op.InformationToSend)
		c.invoke(tx, &camel.SpecializedResourceReport{}).LinkedID = id
	case *camel.PromptAndCollectUserInformation:
		c.recordAnnouncement(op.InformationToSend)
		tx.components = append(tx.components, c.answerPrompt(id, op.CollectedDigits))
	}
}

func (c *Call) route(to number.Digits, instruction camel.Operation) {
	if c.phase == waiting {
		c.phase, c.rungFor = ringing, 0
		c.attempts++
		c.record.RoutedTo = append(c.record.RoutedTo, to)
		c.sendIAM(instruction)
	}
}

func (c *Call) applyCharging(id tcap.InvokeID, op *camel.ApplyCharging) {
	if c.period != nil {
		c.record.Repeated++
		c.ssf.components = append(c.ssf.components, tcap.NewError(id.Value, int32(camel.ErrorTaskRefused), nil))
		return
	}
	length := op.MaxCallPeriodDuration.Duration()
	c.period = &period{until: c.record.Talk + length, release: op.ReleaseIfDurationExceeded, party: op.PartyToCharge}
	c.record.Grants++
	c.record.Granted += length
	if op.TariffSwitchInterval > 0 {
		c.tariff.next = c.record.Talk + op.TariffSwitchInterval.Duration()
	}
	if c.phase == extending {
		c.phase = talking
	}
}

// assist opens the external SRF's dialogue.
func (c *Call) assist(op *camel.EstablishTemporaryConnection) {
	correlation := op.AssistingSSPIPRoutingAddress
	if op.CorrelationID != nil {
		correlation.Digits = op.CorrelationID.Digits
	}
	c.begin(&c.srf, camel.Resource, &camel.AssistRequestInstructions{CorrelationID: correlation, IPSSPCapabilities: []byte{0}})
}

func (c *Call) recordAnnouncement(info *camel.InformationToSend) {
	if info == nil || info.InbandInfo == nil {
		return
	}
	switch id := info.InbandInfo.MessageID; {
	case id.VariableMessage != nil:
		c.record.Announcements = append(c.record.Announcements, id.VariableMessage.ElementaryMessageID)
	case id.ElementaryMessageIDs != nil:
		c.record.Announcements = append(c.record.Announcements, id.ElementaryMessageIDs...)
	default:
		c.record.Announcements = append(c.record.Announcements, id.ElementaryMessageID)
	}
}

// answerPrompt returns the caller's reply to a prompt.
func (c *Call) answerPrompt(id tcap.InvokeID, wanted camel.CollectedDigits) tcap.Component {
	var keys number.Digits
	if c.prompts < len(c.script.Keys) {
		keys = c.script.Keys[c.prompts]
	}
	c.prompts++
	keys = keys[:min(len(keys), int(wanted.MaximumNbOfDigits))]
	result, err := camel.AppendResult(nil, c.script.Variant, &camel.ReceivedInformation{DigitsResponse: number.GenericDigits{Digits: keys}})
	if err != nil || len(keys) < int(cmp.Or(wanted.MinimumNbOfDigits, 1)) {
		return tcap.NewError(id.Value, int32(camel.ErrorImproperCallerResponse), nil)
	}
	return tcap.NewResult(id.Value, int32(camel.OpPromptAndCollectUserInformation), result)
}

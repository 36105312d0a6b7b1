package dialogue

import "scpnode/stack/camel"

// informationTypes are in the order of Information's bits.
var informationTypes = [...]camel.InformationType{
	camel.CallAttemptElapsedTime, camel.CallStopTime, camel.CallConnectedElapsedTime, camel.ReleaseCause,
}

// callInformationRequest asks for the facts that the service or its Policy wants of an attempt.
func (d *Dialogue) callInformationRequest(wanted Information) {
	asked := wanted & AllInformation
	if d.step.Policy.CallInformation {
		asked = AllInformation
	}
	if asked == 0 || !d.ssp.variant().Has(camel.OpCallInformationRequest) {
		return
	}
	request := &camel.CallInformationRequest{}
	for bit, fact := range informationTypes {
		if asked&(1<<bit) != 0 {
			request.RequestedInformationTypes = append(request.RequestedInformationTypes, fact)
		}
	}
	if d.ssp.variant() != camel.INAPCS1 { // which has no such field
		request.LegID = camel.Leg2
	}
	d.call.InformationWanted = d.wantedReports()
	if wanted != 0 {
		d.call.InformationWanted |= 1 << d.call.GetInformationReportsDue()
	}
	d.call.InformationReportsDue++
	d.invoke(request)
}

// wantedReports has a bit for each report that is due, the earliest lowest. It is set if the service asked for that
// report. A request that the SSP refused leaves no bit.
func (d *Dialogue) wantedReports() uint32 {
	return d.call.GetInformationWanted() & (1<<d.call.GetInformationReportsDue() - 1)
}

func (d *Dialogue) informationWanted() bool { return d.wantedReports() != 0 }

func (d *Dialogue) callInformationReport(r *camel.CallInformationReport) {
	if d.call.GetInformationReportsDue() == 0 {
		return
	}
	wanted := d.wantedReports()&1 != 0
	d.call.InformationWanted >>= 1
	d.call.InformationReportsDue--
	facts := informed(r)
	if facts.ConnectedTime > 0 {
		d.recordAnswer(d.arrival() - facts.ConnectedTime)
	}
	if d.call.GetCharging() == nil {
		d.call.Talk = max(d.call.GetTalk(), facts.ConnectedTime.Milliseconds())
	}
	// Unless the disconnects are armed, only this report says that the call has ended.
	if d.call.GetAnswered() && !d.call.GetDisconnectsArmed() && d.call.GetInformationReportsDue() == 0 {
		d.recordNetworkCause(facts.ReleaseCause)
		d.endCall(Cleared, facts.ReleaseCause.Value)
	}
	if wanted {
		d.notify(facts)
	}
}

func informed(r *camel.CallInformationReport) (e Informed) {
	for _, info := range r.RequestedInformation {
		switch {
		case info.CallAttemptElapsedTime != nil:
			e.Reported |= AttemptTime
			e.AttemptTime = info.CallAttemptElapsedTime.Duration()
		case info.CallStopTime != "":
			e.Reported |= StopTime
			e.StopTime = info.CallStopTime
		case info.CallConnectedElapsedTime != nil:
			e.Reported |= ConnectedTime
			e.ConnectedTime = info.CallConnectedElapsedTime.Duration()
		case info.ReleaseCause != nil:
			e.Reported |= ReleaseCause
			e.ReleaseCause = *info.ReleaseCause
		}
	}
	return e
}

package tollfree

import (
	"fmt"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
	"scpnode/stack/number"
)

// callerID is the number that a destination is shown in place of the caller's.
type callerID services.Number

// dialledNumber shows the destination which of the flow's numbers was called.
const dialledNumber callerID = "dialled"

// UnmarshalText reads a number, or the word for the dialled one.
func (c *callerID) UnmarshalText(text []byte) error {
	if callerID(text) == dialledNumber {
		*c = dialledNumber
		return nil
	}
	n, err := services.ParseNumber(string(text))
	if err != nil {
		return fmt.Errorf("write %s, or a number: %w", dialledNumber, err)
	}
	*c = callerID(n)
	return nil
}

// numbers returns what a Connect tells the destination, or nil if the flow adds nothing.
func (run *flowRun) numbers() *dialogue.Numbers {
	if run.flow.CallerID == "" && !run.flow.SendRedirection {
		return nil
	}
	const nature, plan = number.NatureInternational, number.PlanISDN
	numbers, dialled := &dialogue.Numbers{}, number.Digits(run.call.Called)
	if id := run.flow.CallerID; id != "" {
		numbers.Calling = &number.CallingParty{Digits: number.Digits(id), Nature: nature, Plan: plan, Screening: number.ScreeningNetworkProvided}
		if id == dialledNumber {
			numbers.Calling.Digits = dialled
		}
	}
	if run.flow.SendRedirection {
		numbers.Redirecting = &number.Redirecting{Digits: dialled, Nature: nature, Plan: plan}
		numbers.Redirection = redirectionAfter(run.position.GetDiverted())
	}
	return numbers
}

// noteDiversions keeps what the InitialDP says of earlier diversions, for a Connect that comes later.
func (run *flowRun) noteDiversions(setup *dialogue.Setup) {
	if !run.flow.SendRedirection || setup == nil {
		return
	}
	count := uint32(setup.Redirection.Counter)
	if setup.Direction == dialogue.Forwarded {
		count = max(count, 1)
	}
	if count > 0 {
		run.position.Diverted = &pb.Diverted{Count: count, OriginalReason: uint32(setup.Redirection.OriginalReason)}
	}
}

// redirectionAfter adds our diversion to the earlier ones. The network stops a forwarding loop by their count.
func redirectionAfter(earlier *pb.Diverted) *number.RedirectionInformation {
	const maxCounter = 5 // Q.763 3.45
	r := &number.RedirectionInformation{
		Indicator: number.CallDiverted, Counter: uint8(min(earlier.GetCount()+1, maxCounter)),
		Reason: number.RedirectedUnconditional, OriginalReason: number.RedirectedUnconditional,
	}
	if earlier != nil {
		r.OriginalReason = number.RedirectingReason(earlier.GetOriginalReason())
	}
	return r
}

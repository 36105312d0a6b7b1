package dialogue

import "scpnode/stack/number"

// Ending says how a call ended. It is the word that its CDR carries.
type Ending string

// The endings that the network causes.
const (
	Routed       Ending = "routed"   // and not monitored
	Connected    Ending = "answered" // monitored only until the answer
	CallerHungUp Ending = "caller_hung_up"
	CalledHungUp Ending = "called_hung_up"
	Busy         Ending = "busy"
	NoAnswer     Ending = "no_answer"
	NoRoute      Ending = "route_select_failure"
	Abandoned    Ending = "abandoned"
	Cleared      Ending = "cleared" // the SSP ended it without saying why
	Aborted      Ending = "aborted"
	Silent       Ending = "silent" // an ActivityTest went unanswered
)

// The endings that the SCP causes.
const (
	Completed         Ending = "completed" // the service has finished with the call
	NoCredit          Ending = "no_credit"
	UnknownSubscriber Ending = "unknown_subscriber"
	UnknownNumber     Ending = "unknown_number"
	Barred            Ending = "barred"
	TooManyCalls      Ending = "too_many_calls"
	Overdue           Ending = "overdue" // a report or an answer took too long
	Failed            Ending = "failed"  // an error, ours or the SSP's
	Fallback          Ending = "fallback"
)

// defaultCauses go in ReleaseCall unless an SSP's Profile names others.
var defaultCauses = map[Ending]number.CauseValue{
	CallerHungUp:      number.CauseNormalClearing,
	CalledHungUp:      number.CauseNormalClearing,
	Busy:              number.CauseUserBusy,
	NoAnswer:          number.CauseNoAnswer,
	NoRoute:           number.CauseNoRouteToDestination,
	Abandoned:         number.CauseNormalClearing,
	Cleared:           number.CauseNormalClearing,
	Completed:         number.CauseNormalClearing,
	NoCredit:          number.CauseNormalUnspecified,
	UnknownSubscriber: number.CauseCallRejected,
	UnknownNumber:     number.CauseUnallocatedNumber,
	Barred:            number.CauseCallRejected,
	TooManyCalls:      number.CauseUserBusy,
	Overdue:           number.CauseRecoveryOnTimerExpiry,
	Failed:            number.CauseTemporaryFailure,
	Fallback:          number.CauseTemporaryFailure,
}

// unanswered reports whether an ending proves that nobody picked up.
func (e Ending) unanswered() bool {
	return e == Busy || e == NoAnswer || e == NoRoute || e == Abandoned
}

package number

// RedirectionInformation says how often and why a call has been diverted (Q.763 3.45).
type RedirectionInformation struct {
	Indicator      RedirectingIndicator
	OriginalReason RedirectingReason
	Counter        uint8 // diversions so far, at most 7
	National       bool  // the bit reserved for national use
	Reason         RedirectingReason
}

// RedirectingIndicator says whether a call was rerouted or diverted, and what may be shown of it.
type RedirectingIndicator uint8

// The redirecting indicators.
const (
	NoRedirection RedirectingIndicator = iota
	CallRerouted
	CallReroutedAllRestricted
	CallDiverted
	CallDivertedAllRestricted
	CallReroutedNumberRestricted
	CallDivertedNumberRestricted
)

func (i RedirectingIndicator) String() string {
	return name(i, "noRedirection", "callRerouted", "callReroutedAllRestricted", "callDiverted",
		"callDivertedAllRestricted", "callReroutedNumberRestricted", "callDivertedNumberRestricted")
}

// RedirectingReason says why a call was diverted.
type RedirectingReason uint8

// The redirecting reasons.
const (
	RedirectedUnknown RedirectingReason = iota
	RedirectedUserBusy
	RedirectedNoReply
	RedirectedUnconditional
	RedirectedDeflectionAlerting
	RedirectedDeflectionImmediate
	RedirectedNotReachable
)

func (r RedirectingReason) String() string {
	return name(r, "unknown", "userBusy", "noReply", "unconditional", "deflectionDuringAlerting",
		"deflectionImmediateResponse", "mobileSubscriberNotReachable")
}

// UnmarshalBinary reads the parameter's contents. Blue Book exchanges may leave out the second octet.
func (r *RedirectionInformation) UnmarshalBinary(octets []byte) error {
	if len(octets) == 1 {
		octets = []byte{octets[0], 0}
	}
	if err := exactly(2, octets, "redirection information"); err != nil {
		return err
	}
	*r = RedirectionInformation{
		Indicator:      RedirectingIndicator(octets[0] & 7),
		OriginalReason: RedirectingReason(octets[0] >> 4),
		Counter:        octets[1] & 7,
		National:       octets[1]&8 != 0,
		Reason:         RedirectingReason(octets[1] >> 4),
	}
	return nil
}

// AppendBinary writes the parameter's contents.
func (r RedirectionInformation) AppendBinary(dst []byte) ([]byte, error) {
	return appendParts(dst,
		part{"original redirection reason", uint8(r.OriginalReason), 4}, spare(1), part{"redirecting indicator", uint8(r.Indicator), 3},
		part{"redirecting reason", uint8(r.Reason), 4}, flag(r.National), part{"redirection counter", r.Counter, 3})
}

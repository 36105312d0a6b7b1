package camel

import (
	"fmt"

	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/internal/ber"
)

// AbortReason says why CAP aborted a dialogue (TS 29.078 5.7).
type AbortReason uint8

// The reasons for an abort.
const (
	AbortNoReasonGiven           AbortReason = 1
	AbortApplicationTimerExpired AbortReason = 2
	AbortNotAllowedProcedures    AbortReason = 3
	AbortAbnormalProcessing      AbortReason = 4
	AbortCongestion              AbortReason = 5
	AbortInvalidReference        AbortReason = 6
	AbortMissingReference        AbortReason = 7
	AbortOverlappingDialogue     AbortReason = 8
)

var abortReasons = schema.Enum[AbortReason]{
	AbortNoReasonGiven:           "no-reason-given",
	AbortApplicationTimerExpired: "application-timer-expired",
	AbortNotAllowedProcedures:    "not-allowed-procedures",
	AbortAbnormalProcessing:      "abnormal-processing",
	AbortCongestion:              "congestion",
	AbortInvalidReference:        "invalid-reference",
	AbortMissingReference:        "missing-reference",
	AbortOverlappingDialogue:     "overlapping-dialogue",
}

func (a AbortReason) String() string { return abortReasons.Name(a) }

const (
	abortReasonSyntax = mobileNetwork + "\x01\x02\x02" // as(1) cap-u-abort-reason(2) version3(2)
	singleASN1Type    = ber.Context | ber.Constructed  // [0]
)

// HasAbortReason reports whether an abort can carry a reason, which came with phase 3.
func (v Variant) HasAbortReason() bool { return v == CAP3 || v == CAP4 }

// AppendAbortReason appends the EXTERNAL that goes in the user information of a U-ABORT (TS 29.078 14.1.1).
// After an error it returns dst.
func AppendAbortReason(dst []byte, v Variant, reason AbortReason) ([]byte, error) {
	if !v.HasAbortReason() {
		return dst, fmt.Errorf("abort reason: %w: %v has none", ErrNotInVariant, v)
	}
	if _, known := abortReasons[reason]; !known {
		return dst, fmt.Errorf("abort reason: %w: %d is not in the enumeration", ErrOutOfRange, reason)
	}
	dst, external := ber.Open(dst, ber.External)
	dst = ber.Append(dst, ber.ObjectIdentifier, abortReasonSyntax)
	dst, encoding := ber.Open(dst, singleASN1Type)
	dst = ber.AppendInt(dst, ber.Enumerated, int64(reason))
	return ber.Close(ber.Close(dst, encoding), external), nil
}

// DecodeAbortReason finds a reason among the EXTERNALs of a U-ABORT's user information. The dialogue is over
// whatever they hold, so a damaged one counts as no reason.
func DecodeAbortReason(externals []byte) (AbortReason, bool) {
	for r := ber.NewReader(externals); r.More(); {
		external, err := r.Next()
		if err != nil {
			break
		}
		if reason, ok := abortReasonIn(external); ok {
			return reason, true
		}
	}
	return 0, false
}

func abortReasonIn(external ber.Element) (AbortReason, bool) {
	r, err := external.Children()
	if err != nil || external.Tag != ber.External {
		return 0, false
	}
	e, err := r.Next()
	if err != nil || e.Tag != ber.ObjectIdentifier || string(e.Contents()) != string(abortReasonSyntax) {
		return 0, false
	}
	for err == nil && e.Tag != singleASN1Type { // past an indirect reference or a descriptor
		e, err = r.Next()
	}
	if err == nil {
		e, err = e.Explicit()
	}
	if err != nil || e.Tag != ber.Enumerated {
		return 0, false
	}
	number, err := e.Int()
	reason := AbortReason(number)
	if _, known := abortReasons[reason]; err != nil || !known || int64(reason) != number {
		return 0, false
	}
	return reason, true
}

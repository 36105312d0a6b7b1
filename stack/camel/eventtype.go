package camel

import "scpnode/stack/camel/internal/schema"

// EventTypeBCSM is a detection point of the basic call state model. Zero is none.
type EventTypeBCSM uint8

// The detection points. O is the originating half of a call, and T the terminating half.
const (
	OrigAttemptAuthorized EventTypeBCSM = 1
	CollectedInfo         EventTypeBCSM = 2
	AnalyzedInformation   EventTypeBCSM = 3
	RouteSelectFailure    EventTypeBCSM = 4
	OCalledPartyBusy      EventTypeBCSM = 5
	ONoAnswer             EventTypeBCSM = 6
	OAnswer               EventTypeBCSM = 7
	OMidCall              EventTypeBCSM = 8
	ODisconnect           EventTypeBCSM = 9
	OAbandon              EventTypeBCSM = 10
	TermAttemptAuthorized EventTypeBCSM = 12
	TBusy                 EventTypeBCSM = 13
	TNoAnswer             EventTypeBCSM = 14
	TAnswer               EventTypeBCSM = 15
	TMidCall              EventTypeBCSM = 16
	TDisconnect           EventTypeBCSM = 17
	TAbandon              EventTypeBCSM = 18
	OTermSeized           EventTypeBCSM = 19
	CallAccepted          EventTypeBCSM = 27
	OChangeOfPosition     EventTypeBCSM = 50
	TChangeOfPosition     EventTypeBCSM = 51
	OServiceChange        EventTypeBCSM = 52
	TServiceChange        EventTypeBCSM = 53
)

var eventTypes = schema.Enum[EventTypeBCSM]{
	OrigAttemptAuthorized: "inap: origAttemptAuthorized",
	CollectedInfo:         "collectedInfo",
	AnalyzedInformation:   "cap3-4,inap: analyzedInformation",
	RouteSelectFailure:    "cap2-4,inap: routeSelectFailure",
	OCalledPartyBusy:      "cap2-4,inap: oCalledPartyBusy",
	ONoAnswer:             "cap2-4,inap: oNoAnswer",
	OAnswer:               "oAnswer",
	OMidCall:              "cap4,inap: oMidCall",
	ODisconnect:           "oDisconnect",
	OAbandon:              "cap2-4,inap: oAbandon",
	TermAttemptAuthorized: "termAttemptAuthorized",
	TBusy:                 "cap2-4: tBusy; inap: tCalledPartyBusy",
	TNoAnswer:             "cap2-4,inap: tNoAnswer",
	TAnswer:               "tAnswer",
	TMidCall:              "cap4,inap: tMidCall",
	TDisconnect:           "tDisconnect",
	TAbandon:              "cap2-4,inap: tAbandon",
	OTermSeized:           "cap4: oTermSeized",
	CallAccepted:          "cap4: callAccepted",
	OChangeOfPosition:     "cap4: oChangeOfPosition",
	TChangeOfPosition:     "cap4: tChangeOfPosition",
	OServiceChange:        "cap4: oServiceChange",
	TServiceChange:        "cap4: tServiceChange",
}

func (e EventTypeBCSM) String() string { return eventTypes.Name(e) }

// HasEvent reports whether the variant has a detection point.
func (v Variant) HasEvent(e EventTypeBCSM) bool {
	spellings, known := eventTypes[e]
	_, inVariant := schema.Spelling(spellings, schema.Variant(v))
	return known && inVariant && v.valid()
}

// DefaultLeg returns the leg that is meant when none is given (TS 29.078 tables 11-1 and 11-2). It is zero for a
// disconnect, which must always name its leg.
func (e EventTypeBCSM) DefaultLeg() Leg {
	switch e {
	case OrigAttemptAuthorized, CollectedInfo, AnalyzedInformation, OMidCall, OAbandon, OChangeOfPosition,
		OServiceChange, TAbandon:
		return Leg1
	case RouteSelectFailure, OCalledPartyBusy, ONoAnswer, OTermSeized, OAnswer, TermAttemptAuthorized, TBusy,
		TNoAnswer, CallAccepted, TAnswer, TMidCall, TChangeOfPosition, TServiceChange:
		return Leg2
	default:
		return 0
	}
}

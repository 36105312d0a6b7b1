package number

import "strconv"

// Nature is the nature of address indicator of an ISUP number (Q.763 3.9).
type Nature uint8

// The natures of address. Values from 112 are for national use.
const (
	NatureSubscriber           Nature = 1
	NatureUnknown              Nature = 2
	NatureNational             Nature = 3
	NatureInternational        Nature = 4
	NatureNetworkSpecific      Nature = 5
	NatureRoutingNational      Nature = 6
	NatureRoutingNetwork       Nature = 7
	NatureRoutingWithDirectory Nature = 8
)

func (n Nature) String() string {
	return name(n, "", "subscriber", "unknown", "national", "international", "networkSpecific",
		"routingNumberNational", "routingNumberNetworkSpecific", "routingNumberWithDirectoryNumber")
}

// TypeOfNumber is the nature of address of a MAP or BCD number (TS 29.002 17.7.8). Its codes are not ISUP's.
type TypeOfNumber uint8

// The types of number.
const (
	TypeUnknown         TypeOfNumber = 0
	TypeInternational   TypeOfNumber = 1
	TypeNational        TypeOfNumber = 2
	TypeNetworkSpecific TypeOfNumber = 3
	TypeSubscriber      TypeOfNumber = 4
	TypeAbbreviated     TypeOfNumber = 6
)

func (t TypeOfNumber) String() string {
	return name(t, "unknown", "international", "national", "networkSpecific", "subscriber", "", "abbreviated")
}

// Plan is a numbering plan indicator. ISUP has three bits for it and MAP four; they agree up to PlanTelex.
type Plan uint8

// The numbering plans. The last two exist in MAP and BCD numbers only.
const (
	PlanUnknown  Plan = 0
	PlanISDN     Plan = 1 // E.164
	PlanData     Plan = 3 // X.121
	PlanTelex    Plan = 4 // F.69
	PlanNational Plan = 8
	PlanPrivate  Plan = 9
)

func (p Plan) String() string {
	return name(p, "unknown", "isdn", "", "data", "telex", "", "", "", "national", "private")
}

// Presentation is the address presentation restricted indicator (Q.763 3.10).
type Presentation uint8

// The presentation indicators.
const (
	PresentationAllowed Presentation = iota
	PresentationRestricted
	PresentationNotAvailable
	PresentationRestrictedByNetwork
)

func (p Presentation) String() string {
	return name(p, "allowed", "restricted", "addressNotAvailable", "restrictedByNetwork")
}

// Screening says who provided a number (Q.763 3.10).
type Screening uint8

// The screening indicators.
const (
	ScreeningNotVerified Screening = iota
	ScreeningPassed
	ScreeningFailed
	ScreeningNetworkProvided
)

func (s Screening) String() string {
	return name(s, "userProvidedNotVerified", "userProvidedPassed", "userProvidedFailed", "networkProvided")
}

// Qualifier says what a generic number stands for (Q.763 3.26).
type Qualifier uint8

// The number qualifiers.
const (
	QualifierDialledDigits       Qualifier = 0
	QualifierAdditionalCalled    Qualifier = 1
	QualifierAdditionalConnected Qualifier = 5
	QualifierAdditionalCalling   Qualifier = 6
)

func (q Qualifier) String() string {
	return name(q, "dialledDigits", "additionalCalledNumber", "", "", "", "additionalConnectedNumber",
		"additionalCallingPartyNumber")
}

// name picks a code's name from a list that starts at code 0. A code without one is shown in decimal.
func name[T ~uint8](code T, names ...string) string {
	if int(code) < len(names) && names[code] != "" {
		return names[code]
	}
	return strconv.Itoa(int(code))
}

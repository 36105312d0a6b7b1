package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// RequestReportBCSMEvent arms or disarms detection points (TS 29.078 11.27).
type RequestReportBCSMEvent struct {
	BCSMEvents []BCSMEvent `asn:"bcsmEvents [0] required 1..30"`
	Extensions Extensions  `asn:"extensions [2]"`
}

// Opcode returns OpRequestReportBCSMEvent.
func (*RequestReportBCSMEvent) Opcode() Opcode { return OpRequestReportBCSMEvent }

// BCSMEvent is one detection point to arm or disarm. At most one of its criteria may be set.
type BCSMEvent struct {
	EventTypeBCSM      EventTypeBCSM          `asn:"cap1-3: eventTypeBCSM [0] required not=collectedInfo,analyzedInformation,termAttemptAuthorized; cap4: eventTypeBCSM [0] required not=analyzedInformation,termAttemptAuthorized; eventTypeBCSM [0] required not=origAttemptAuthorized,termAttemptAuthorized"`
	MonitorMode        MonitorMode            `asn:"monitorMode [1] required"`
	LegID              Leg                    `asn:"legID [2] > sendingSideID [0|1]"`
	NumberOfDigits     uint8                  `asn:"inap: dpSpecificCriteria [30] > numberOfDigits [0] 1..255"`
	ApplicationTimer   *Seconds               `asn:"cap2-4,inap: dpSpecificCriteria [30] > applicationTimer [1] 0..2047"`
	MidCallControlInfo *MidCallControlInfo    `asn:"cap4: dpSpecificCriteria > midCallControlInfo [2]"`
	CriteriaAlt        *DPSpecificCriteriaAlt `asn:"cap4: dpSpecificCriteria > dpSpecificCriteriaAlt [3]"`
	AutomaticRearm     bool                   `asn:"cap4: automaticRearm [50] null"`
}

// Leg returns the leg that is armed: LegID, or the event's default.
func (e BCSMEvent) Leg() Leg { return legOrDefault(e.LegID, e.EventTypeBCSM) }

func legOrDefault(leg Leg, event EventTypeBCSM) Leg {
	if leg == 0 {
		return event.DefaultLeg()
	}
	return leg
}

// MonitorMode says what the SSP does when it meets an event.
type MonitorMode uint8

// The monitor modes: an EDP-R, an EDP-N and disarmed. CAP 1 cannot disarm (EN 301 152-1 9.25.1).
const (
	Interrupted       MonitorMode = 0
	NotifyAndContinue MonitorMode = 1
	Transparent       MonitorMode = 2
)

var monitorModes = schema.Enum[MonitorMode]{
	Interrupted:       "interrupted",
	NotifyAndContinue: "notifyAndContinue",
	Transparent:       "cap2-4,inap: transparent",
}

func (m MonitorMode) String() string { return monitorModes.Name(m) }

// MidCallControlInfo says which keys, pressed during a call, are an event.
type MidCallControlInfo struct {
	MinimumNumberOfDigits uint8       `asn:"minimumNumberOfDigits [0] 1..30 default=1"`
	MaximumNumberOfDigits uint8       `asn:"maximumNumberOfDigits [1] 1..30 default=30"`
	EndOfReplyDigit       number.Keys `asn:"endOfReplyDigit [2]"`
	CancelDigit           number.Keys `asn:"cancelDigit [3]"`
	StartDigit            number.Keys `asn:"startDigit [4]"`
	InterDigitTimeout     Seconds     `asn:"interDigitTimeout [6] 1..127 default=10"`
}

// DPSpecificCriteriaAlt holds the criteria for a change of position, and for collecting more digits.
type DPSpecificCriteriaAlt struct {
	ChangeOfPositionControlInfo []ChangeOfLocation `asn:"changeOfPositionControlInfo [0] 1..10"`
	NumberOfDigits              uint8              `asn:"numberOfDigits [1] 1..255"`
	InterDigitTimeout           Seconds            `asn:"interDigitTimeout [2] 1..127"`
}

// ChangeOfLocation is one movement that is to be reported.
type ChangeOfLocation struct {
	_                   choice
	CellGlobalID        *number.CellGlobalID `asn:"cellGlobalId [0]"`
	ServiceAreaID       *number.CellGlobalID `asn:"serviceAreaId [1]"`
	LocationAreaID      *number.LAI          `asn:"locationAreaId [2]"`
	InterSystemHandOver bool                 `asn:"inter-SystemHandOver [3] null"`
	InterPLMNHandOver   bool                 `asn:"inter-PLMNHandOver [4] null"`
	InterMSCHandOver    bool                 `asn:"inter-MSCHandOver [5] null"`
	Alt                 *struct{}            `asn:"changeOfLocationAlt [6]"`
}

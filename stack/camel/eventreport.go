package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// EventReportBCSM says that an armed detection point was met (TS 29.078 11.18).
type EventReportBCSM struct {
	EventTypeBCSM       EventTypeBCSM             `asn:"eventTypeBCSM [0] required"`
	SpecificInformation *EventSpecificInformation `asn:"eventSpecificInformationBCSM [2]"`
	LegID               Leg                       `asn:"legID [3] > receivingSideID [1|0]"`
	MessageType         MessageType               `asn:"miscCallInfo [4] sequence > messageType [0] required default=0"`
	DPAssignment        *DPAssignment             `asn:"cap3-4: miscCallInfo > dpAssignment [1]"`
	Extensions          Extensions                `asn:"extensions [5]"`
}

// Opcode returns OpEventReportBCSM.
func (*EventReportBCSM) Opcode() Opcode { return OpEventReportBCSM }

// Leg returns the leg on which the event happened: LegID, or the event's default.
func (r *EventReportBCSM) Leg() Leg { return legOrDefault(r.LegID, r.EventTypeBCSM) }

// Cause returns the cause of a failure, a busy or a disconnect, or nil if the report has none.
func (r *EventReportBCSM) Cause() *number.Cause {
	switch info := r.SpecificInformation; {
	case info == nil:
	case info.RouteSelectFailure != nil:
		return info.RouteSelectFailure.Cause
	case info.OCalledPartyBusy != nil:
		return info.OCalledPartyBusy.Cause
	case info.TBusy != nil:
		return info.TBusy.Cause
	case info.ODisconnect != nil:
		return info.ODisconnect.Cause
	case info.TDisconnect != nil:
		return info.TDisconnect.Cause
	}
	return nil
}

// Forwarded reports whether the SSP will forward a busy or unanswered call, if it is told to continue.
func (r *EventReportBCSM) Forwarded() bool {
	info := r.SpecificInformation
	return info != nil && (info.TBusy != nil && info.TBusy.CallForwarded || info.TNoAnswer != nil && info.TNoAnswer.CallForwarded)
}

// MessageType says whether the SSP waits for instructions.
type MessageType uint8

// The message types: the report of an EDP-R, and of an EDP-N.
const (
	Request      MessageType = 0
	Notification MessageType = 1
)

var messageTypes = schema.Enum[MessageType]{
	Request:      "request",
	Notification: "notification",
}

func (m MessageType) String() string { return messageTypes.Name(m) }

// DPAssignment says to whom a detection point belongs.
type DPAssignment uint8

// The assignments.
const (
	IndividualLine DPAssignment = 0
	GroupBased     DPAssignment = 1
	OfficeBased    DPAssignment = 2
)

var dpAssignments = schema.Enum[DPAssignment]{
	IndividualLine: "individualLine",
	GroupBased:     "groupBased",
	OfficeBased:    "officeBased",
}

func (d DPAssignment) String() string { return dpAssignments.Name(d) }

// EventSpecificInformation holds the details of one event.
type EventSpecificInformation struct {
	_                  choice
	CollectedInfo      *DialledInfo            `asn:"inap: collectedInfoSpecificInfo [0]"` // CAP 4 has it in Alt
	AnalyzedInfo       *DialledInfo            `asn:"inap: analyzedInfoSpecificInfo [1]"`
	RouteSelectFailure *RouteSelectFailureInfo `asn:"cap2-4,inap: routeSelectFailureSpecificInfo [2]"`
	OCalledPartyBusy   *OBusyInfo              `asn:"cap2-4,inap: oCalledPartyBusySpecificInfo [3]"`
	ONoAnswer          *struct{}               `asn:"cap2-4,inap: oNoAnswerSpecificInfo [4]"`
	OAnswer            *AnswerInfo             `asn:"cap2-4,inap: oAnswerSpecificInfo [5]"`
	OMidCall           *MidCallInfo            `asn:"cap4,inap: oMidCallSpecificInfo [6]"`
	ODisconnect        *DisconnectInfo         `asn:"oDisconnectSpecificInfo [7]"`
	TBusy              *TBusyInfo              `asn:"cap2-4: tBusySpecificInfo [8]; inap: tCalledPartyBusySpecificInfo [8]"`
	TNoAnswer          *TNoAnswerInfo          `asn:"cap2-4,inap: tNoAnswerSpecificInfo [9]"`
	TAnswer            *AnswerInfo             `asn:"cap2-4,inap: tAnswerSpecificInfo [10]"`
	TMidCall           *MidCallInfo            `asn:"cap4,inap: tMidCallSpecificInfo [11]"`
	TDisconnect        *DisconnectInfo         `asn:"tDisconnectSpecificInfo [12]"`
	OTermSeized        *AlertingInfo           `asn:"cap4: oTermSeizedSpecificInfo [13]"`
	CallAccepted       *AlertingInfo           `asn:"cap4: callAcceptedSpecificInfo [20]"`
	OAbandon           *AbandonInfo            `asn:"cap4: oAbandonSpecificInfo [21]"`
	OChangeOfPosition  *PositionInfo           `asn:"cap4: oChangeOfPositionSpecificInfo [50]"`
	TChangeOfPosition  *PositionInfo           `asn:"cap4: tChangeOfPositionSpecificInfo [51]"`
	Alt                *DPSpecificInfoAlt      `asn:"cap4: dpSpecificInfoAlt [52]"`
}

// DPSpecificInfoAlt holds the details of the events that came late to CAP 4.
type DPSpecificInfoAlt struct {
	OServiceChange *ServiceChangeInfo `asn:"oServiceChangeSpecificInfo [0]"`
	TServiceChange *ServiceChangeInfo `asn:"tServiceChangeSpecificInfo [1]"`
	CollectedInfo  *DialledInfo       `asn:"collectedInfoSpecificInfo [2]"`
}

// DialledInfo holds the digits dialled so far.
type DialledInfo struct {
	CalledPartyNumber *number.CalledParty `asn:"inap: calledPartyNumber [0] required; calledPartyNumber [0]"`
}

// RouteSelectFailureInfo says why no route was found.
type RouteSelectFailureInfo struct {
	Cause *number.Cause `asn:"failureCause [0]"`
}

// OBusyInfo details a busy in the originating half.
type OBusyInfo struct {
	Cause *number.Cause `asn:"busyCause [0]"`
}

// TBusyInfo details a busy in the terminating half.
type TBusyInfo struct {
	Cause                       *number.Cause       `asn:"busyCause [0]"`
	CallForwarded               bool                `asn:"cap2-4: callForwarded [50] null"`
	RouteNotPermitted           bool                `asn:"cap3-4: routeNotPermitted [51] null"`
	ForwardingDestinationNumber *number.CalledParty `asn:"cap4: forwardingDestinationNumber [52]"`
}

// TNoAnswerInfo says whether an unanswered call is being forwarded.
type TNoAnswerInfo struct {
	CallForwarded               bool                `asn:"cap2-4: callForwarded [50] null"`
	ForwardingDestinationNumber *number.CalledParty `asn:"cap4: forwardingDestinationNumber [52]"`
}

// AnswerInfo says who answered, and with which service.
type AnswerInfo struct {
	DestinationAddress *number.CalledParty `asn:"cap3-4: destinationAddress [50]"`
	ORCall             bool                `asn:"cap3-4: or-Call [51] null"` // optimally routed
	ForwardedCall      bool                `asn:"cap3-4: forwardedCall [52] null"`
	ChargeIndicator    *uint8              `asn:"cap4: chargeIndicator [53] octet"`
	BasicServiceCode   *BasicServiceCode   `asn:"cap4: ext-basicServiceCode [54]"`
	BasicServiceCode2  *BasicServiceCode   `asn:"cap4: ext-basicServiceCode2 [55]"`
}

// MidCallInfo holds the keys pressed during a call, in one of its two fields.
type MidCallInfo struct {
	DigitsCompleted *number.GenericDigits `asn:"cap4: midCallEvents [1] > dTMFDigitsCompleted [3]"`
	DigitsTimeOut   *number.GenericDigits `asn:"cap4: midCallEvents > dTMFDigitsTimeOut [4]"`
}

// DisconnectInfo says why a party left.
type DisconnectInfo struct {
	Cause *number.Cause `asn:"releaseCause [0]"`
}

// AlertingInfo says where the subscriber was when the called party began to ring.
type AlertingInfo struct {
	LocationInformation *LocationInformation `asn:"locationInformation [50]"`
}

// AbandonInfo details an abandon in the originating half.
type AbandonInfo struct {
	RouteNotPermitted bool `asn:"routeNotPermitted [50] null"`
}

// PositionInfo says where the subscriber has moved to.
type PositionInfo struct {
	LocationInformation *LocationInformation `asn:"locationInformation [50]"`
	MetDPCriteria       []MetDPCriterion     `asn:"metDPCriteriaList [51] 1..10"`
}

// MetDPCriterion is one movement that was to be reported, and has happened.
type MetDPCriterion struct {
	_                         choice
	EnteringCellGlobalID      *number.CellGlobalID `asn:"enteringCellGlobalId [0]"`
	LeavingCellGlobalID       *number.CellGlobalID `asn:"leavingCellGlobalId [1]"`
	EnteringServiceAreaID     *number.CellGlobalID `asn:"enteringServiceAreaId [2]"`
	LeavingServiceAreaID      *number.CellGlobalID `asn:"leavingServiceAreaId [3]"`
	EnteringLocationAreaID    *number.LAI          `asn:"enteringLocationAreaId [4]"`
	LeavingLocationAreaID     *number.LAI          `asn:"leavingLocationAreaId [5]"`
	InterSystemHandOverToUMTS bool                 `asn:"inter-SystemHandOverToUMTS [6] null"`
	InterSystemHandOverToGSM  bool                 `asn:"inter-SystemHandOverToGSM [7] null"`
	InterPLMNHandOver         bool                 `asn:"inter-PLMNHandOver [8] null"`
	InterMSCHandOver          bool                 `asn:"inter-MSCHandOver [9] null"`
	Alt                       *struct{}            `asn:"metDPCriterionAlt [10]"`
}

// ServiceChangeInfo details a change between speech and video.
type ServiceChangeInfo struct {
	BasicServiceCode *BasicServiceCode       `asn:"ext-basicServiceCode [0]"`
	Initiator        *ServiceChangeInitiator `asn:"initiatorOfServiceChange [1]"`
	Nature           *ServiceChangeNature    `asn:"natureOfServiceChange [2]"`
}

// ServiceChangeInitiator says which side changed the service.
type ServiceChangeInitiator uint8

// The sides of a call.
const (
	ASide ServiceChangeInitiator = 0
	BSide ServiceChangeInitiator = 1
)

var serviceChangeInitiators = schema.Enum[ServiceChangeInitiator]{
	ASide: "a-side",
	BSide: "b-side",
}

func (s ServiceChangeInitiator) String() string { return serviceChangeInitiators.Name(s) }

// ServiceChangeNature says whether a user or the network changed the service.
type ServiceChangeNature uint8

// The natures of a change.
const (
	UserInitiated    ServiceChangeNature = 0
	NetworkInitiated ServiceChangeNature = 1
)

var serviceChangeNatures = schema.Enum[ServiceChangeNature]{
	UserInitiated:    "userInitiated",
	NetworkInitiated: "networkInitiated",
}

func (s ServiceChangeNature) String() string { return serviceChangeNatures.Name(s) }

package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// CallInformationRequest asks for facts about a leg, to be reported when it ends (TS 29.078 11.7).
type CallInformationRequest struct {
	RequestedInformationTypes []InformationType `asn:"cap: requestedInformationTypeList [0] required 1..4; requestedInformationTypeList [0] required 1..5"`
	Extensions                Extensions        `asn:"extensions [2]"`
	LegID                     Leg               `asn:"cap: legID [3] > sendingSideID [0|1] default=2"`
}

// Opcode returns OpCallInformationRequest.
func (*CallInformationRequest) Opcode() Opcode { return OpCallInformationRequest }

// CallInformationReport answers a CallInformationRequest (TS 29.078 11.6).
type CallInformationReport struct {
	RequestedInformation []RequestedInformation `asn:"cap: requestedInformationList [0] required 1..4; requestedInformationList [0] required 1..5"`
	Extensions           Extensions             `asn:"extensions [2]"`
	LegID                Leg                    `asn:"cap: legID [3] > receivingSideID [1|0] default=2"`
}

// Opcode returns OpCallInformationReport.
func (*CallInformationReport) Opcode() Opcode { return OpCallInformationReport }

// RequestedInformation is one fact: its type, and the one value of that type.
type RequestedInformation struct {
	Type                     InformationType    `asn:"requestedInformationType [0] required"`
	CallAttemptElapsedTime   *Seconds           `asn:"requestedInformationValue [1] required > callAttemptElapsedTimeValue [0] 0..255"`
	CallStopTime             number.DateAndTime `asn:"requestedInformationValue > callStopTimeValue [1]"`
	CallConnectedElapsedTime *Deciseconds       `asn:"requestedInformationValue > callConnectedElapsedTimeValue [2]"`
	CalledAddress            *number.Generic    `asn:"inap: requestedInformationValue > calledAddressValue [3] 3..16"`
	ReleaseCause             *number.Cause      `asn:"requestedInformationValue > releaseCauseValue [30]"`
}

// InformationType is a fact that an SSP can report about a leg.
type InformationType uint8

// The facts.
const (
	CallAttemptElapsedTime   InformationType = 0
	CallStopTime             InformationType = 1
	CallConnectedElapsedTime InformationType = 2
	CalledAddress            InformationType = 3
	ReleaseCause             InformationType = 30
)

var informationTypes = schema.Enum[InformationType]{
	CallAttemptElapsedTime:   "callAttemptElapsedTime",
	CallStopTime:             "callStopTime",
	CallConnectedElapsedTime: "callConnectedElapsedTime",
	CalledAddress:            "inap: calledAddress",
	ReleaseCause:             "releaseCause",
}

func (i InformationType) String() string { return informationTypes.Name(i) }

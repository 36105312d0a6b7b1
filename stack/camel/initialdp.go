package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// InitialDP asks the SCP what to do with a call (TS 29.078 11.20).
type InitialDP struct {
	ServiceKey                      ServiceKey                       `asn:"serviceKey [0] required"`
	CalledPartyNumber               *number.CalledParty              `asn:"calledPartyNumber [2] usual"`
	CallingPartyNumber              *number.CallingParty             `asn:"callingPartyNumber [3] usual"`
	CallingPartysCategory           *Category                        `asn:"callingPartysCategory [5] usual"`
	CGEncountered                   *CGEncountered                   `asn:"cap3-4,inap: cGEncountered [7]"`
	IPSSPCapabilities               []byte                           `asn:"cap2-4,inap: iPSSPCapabilities [8] 1..4"`
	IPAvailable                     []byte                           `asn:"inap: iPAvailable [9] 1..255"`
	LocationNumber                  *number.Location                 `asn:"locationNumber [10] usual"`
	OriginalCalledPartyID           *number.OriginalCalled           `asn:"originalCalledPartyID [12]"`
	Extensions                      Extensions                       `asn:"extensions [15]"`
	HighLayerCompatibility          []byte                           `asn:"highLayerCompatibility [23] 2"`
	ServiceInteractionIndicators    []byte                           `asn:"inap: serviceInteractionIndicators [24] 1..255"`
	AdditionalCallingPartyNumber    *number.Generic                  `asn:"additionalCallingPartyNumber [25] 3..16"`
	ForwardCallIndicators           []byte                           `asn:"inap: forwardCallIndicators [26] 2"`
	BearerCapability                []byte                           `asn:"bearerCapability [27] > bearerCap [0] 2..11"`
	EventTypeBCSM                   EventTypeBCSM                    `asn:"eventTypeBCSM [28]"`
	RedirectingPartyID              *number.Redirecting              `asn:"redirectingPartyID [29]"`
	RedirectionInformation          *number.RedirectionInformation   `asn:"redirectionInformation [30]"`
	Cause                           *number.Cause                    `asn:"cap3-4: cause [17]"`
	ServiceInteractionIndicatorsTwo *ServiceInteractionIndicatorsTwo `asn:"cap3-4: serviceInteractionIndicatorsTwo [32]"`
	Carrier                         []byte                           `asn:"cap3-4: carrier [37] 4"`
	CUGIndex                        *uint16                          `asn:"cap3-4: cug-Index [45] 0..32767"`
	CUGInterlock                    []byte                           `asn:"cap3-4: cug-Interlock [46] 4"`
	CUGOutgoingAccess               bool                             `asn:"cap3-4: cug-OutgoingAccess [47] null"`
	IMSI                            number.TBCD                      `asn:"cap: iMSI [50] 3..8"`
	SubscriberState                 *SubscriberState                 `asn:"cap: subscriberState [51] usual"`
	LocationInformation             *LocationInformation             `asn:"cap: locationInformation [52] usual"`
	BasicServiceCode                *BasicServiceCode                `asn:"cap: ext-basicServiceCode [53] usual"`
	CallReferenceNumber             []byte                           `asn:"cap: callReferenceNumber [54] 1..8"`
	MSCAddress                      *number.Address                  `asn:"cap: mscAddress [55] usual"`
	CalledPartyBCDNumber            *number.CalledPartyBCD           `asn:"cap: calledPartyBCDNumber [56] usual"`
	TimeAndTimezone                 *number.TimeAndTimezone          `asn:"cap2-4: timeAndTimezone [57] usual"`
	CallForwardingSSPending         bool                             `asn:"cap4: callForwardingSS-Pending [58] null; cap2-3: gsm-ForwardingPending [58] null"`
	ArgExtension                    *InitialDPArgExtension           `asn:"cap2-4: initialDPArgExtension [59]"`
}

// Opcode returns OpInitialDP.
func (*InitialDP) Opcode() Opcode { return OpInitialDP }

// InitialDPArgExtension holds the fields that came after InitialDP had used up its tags.
type InitialDPArgExtension struct {
	NACarrierInformation           *NACarrierInformation `asn:"cap2: naCarrierInformation [0]"`
	GMSCAddress                    *number.Address       `asn:"cap2: gmscAddress [1] usual; cap3-4: gmscAddress [0] usual"`
	ForwardingDestinationNumber    *number.CalledParty   `asn:"cap4: forwardingDestinationNumber [1]"`
	MSClassmark2                   []byte                `asn:"cap4: ms-Classmark2 [2] 3"`
	IMEI                           number.TBCD           `asn:"cap4: iMEI [3] 8"`
	SupportedCamelPhases           Bits                  `asn:"cap4: supportedCamelPhases [4] 1..16"`
	OfferedCamel4Functionalities   Bits                  `asn:"cap4: offeredCamel4Functionalities [5] 15..64"`
	BearerCapability2              []byte                `asn:"cap4: bearerCapability2 [6] > bearerCap [0] 2..11"`
	BasicServiceCode2              *BasicServiceCode     `asn:"cap4: ext-basicServiceCode2 [7]"`
	HighLayerCompatibility2        []byte                `asn:"cap4: highLayerCompatibility2 [8] 2"`
	LowLayerCompatibility          []byte                `asn:"cap4: lowLayerCompatibility [9] 2..18"`
	LowLayerCompatibility2         []byte                `asn:"cap4: lowLayerCompatibility2 [10] 2..18"`
	EnhancedDialledServicesAllowed bool                  `asn:"cap4: enhancedDialledServicesAllowed [11] null"`
	UUData                         *UUData               `asn:"cap4: uu-Data [12]"`
	CollectInformationAllowed      bool                  `asn:"cap4: collectInformationAllowed [13] null"`
	ReleaseCallArgExtensionAllowed bool                  `asn:"cap4: releaseCallArgExtensionAllowed [14] null"`
}

// CGEncountered says which call gapping a call has passed.
type CGEncountered uint8

// The kinds of gapping passed.
const (
	GapNotEncountered CGEncountered = 0
	GapManual         CGEncountered = 1
	GapSCPOverload    CGEncountered = 2
)

var gapsEncountered = schema.Enum[CGEncountered]{
	GapNotEncountered: "cap: noCGencountered",
	GapManual:         "manualCGencountered",
	GapSCPOverload:    "scpOverload",
}

func (c CGEncountered) String() string { return gapsEncountered.Name(c) }

package camel

import "scpnode/stack/number"

// ConnectToResource connects the caller to the SSP's internal SRF (TS 29.078 11.10).
type ConnectToResource struct {
	IPRoutingAddress                *number.CalledParty              `asn:"resourceAddress required > ipRoutingAddress [0]"` // nil is sent as "none"
	_                               struct{}                         `asn:"resourceAddress > none [3] null otherwise"`
	Extensions                      Extensions                       `asn:"extensions [4]"`
	ServiceInteractionIndicatorsTwo *ServiceInteractionIndicatorsTwo `asn:"cap: serviceInteractionIndicatorsTwo [7]"`
	ServiceInteractionIndicators    []byte                           `asn:"inap: serviceInteractionIndicators [30] 1..255"`
	CallSegmentID                   CallSegmentID                    `asn:"cap4: callSegmentID [50]"`
}

// Opcode returns OpConnectToResource.
func (*ConnectToResource) Opcode() Opcode { return OpConnectToResource }

// EstablishTemporaryConnection connects the caller to an external SRF (TS 29.078 11.17).
type EstablishTemporaryConnection struct {
	AssistingSSPIPRoutingAddress    number.Generic                   `asn:"assistingSSPIPRoutingAddress [0] required 3..16"`
	CorrelationID                   *number.GenericDigits            `asn:"correlationID [1]"`
	SCFID                           []byte                           `asn:"scfID [3] 2..10"`
	Extensions                      Extensions                       `asn:"extensions [4]"`
	Carrier                         []byte                           `asn:"cap3-4: carrier [5] 4"`
	ServiceInteractionIndicatorsTwo *ServiceInteractionIndicatorsTwo `asn:"cap2: serviceInteractionIndicatorsTwo [7]; cap3-4: serviceInteractionIndicatorsTwo [6]"`
	CallSegmentID                   CallSegmentID                    `asn:"cap4: callSegmentID [7]"`
	ServiceInteractionIndicators    []byte                           `asn:"inap: serviceInteractionIndicators [30] 1..255"`
	NAInfo                          *NAInfo                          `asn:"cap2: na-info [50]"`
	NAOliInfo                       *uint8                           `asn:"cap3-4: naOliInfo [50] octet"`
	ChargeNumber                    *number.Location                 `asn:"cap3-4: chargeNumber [51]"`
	OriginalCalledPartyID           *number.OriginalCalled           `asn:"cap4: originalCalledPartyID [52]"`
	CallingPartyNumber              *number.CallingParty             `asn:"cap4: callingPartyNumber [53]"`
}

// Opcode returns OpEstablishTemporaryConnection.
func (*EstablishTemporaryConnection) Opcode() Opcode { return OpEstablishTemporaryConnection }

// AssistRequestInstructions opens the dialogue of an SRF that a temporary connection has reached (TS 29.078 11.4).
type AssistRequestInstructions struct {
	CorrelationID     number.Generic `asn:"correlationID [0] required 3..16"`
	IPAvailable       []byte         `asn:"inap: iPAvailable [1] 1..255"`
	IPSSPCapabilities []byte         `asn:"cap: iPSSPCapabilities [2] required 1..4; iPSSPCapabilities [2] 1..4"`
	Extensions        Extensions     `asn:"extensions [3]"`
}

// Opcode returns OpAssistRequestInstructions.
func (*AssistRequestInstructions) Opcode() Opcode { return OpAssistRequestInstructions }

// DisconnectForwardConnection disconnects the caller from an SRF (TS 29.078 11.13).
type DisconnectForwardConnection struct{}

// Opcode returns OpDisconnectForwardConnection.
func (*DisconnectForwardConnection) Opcode() Opcode { return OpDisconnectForwardConnection }

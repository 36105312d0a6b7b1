package camel

import "scpnode/stack/number"

// Connect routes the call to a number (TS 29.078 11.9).
type Connect struct {
	DestinationRoutingAddress       number.CalledParty               `asn:"destinationRoutingAddress [0] sequence required > calledPartyNumber required"`
	AlertingPattern                 []byte                           `asn:"cap2-4,inap: alertingPattern [1] 3"`
	CorrelationID                   *number.GenericDigits            `asn:"inap: correlationID [2]"`
	CutAndPaste                     *uint8                           `asn:"inap: cutAndPaste [3] 0..22"`
	OriginalCalledPartyID           *number.OriginalCalled           `asn:"originalCalledPartyID [6]"`
	RouteList                       []Route                          `asn:"inap: routeList [7] 1..3"`
	SCFID                           []byte                           `asn:"inap: scfID [8] 2..10"`
	Extensions                      Extensions                       `asn:"extensions [10]"`
	Carrier                         []byte                           `asn:"cap3-4: carrier [11] 4"`
	ServiceInteractionIndicators    []byte                           `asn:"inap: serviceInteractionIndicators [26] 1..255"`
	CallingPartyNumber              *number.CallingParty             `asn:"inap: callingPartyNumber [27]"`
	CallingPartysCategory           *Category                        `asn:"callingPartysCategory [28]"`
	RedirectingPartyID              *number.Redirecting              `asn:"redirectingPartyID [29]"`
	RedirectionInformation          *number.RedirectionInformation   `asn:"redirectionInformation [30]"`
	GenericNumbers                  []number.Generic                 `asn:"cap: genericNumbers [14] 1..5"`
	ServiceInteractionIndicatorsTwo *ServiceInteractionIndicatorsTwo `asn:"cap3-4: serviceInteractionIndicatorsTwo [15]"`
	ChargeNumber                    *number.Location                 `asn:"cap3-4: chargeNumber [19]"`
	LegToBeConnected                Leg                              `asn:"cap4: legToBeConnected [21] > sendingSideID [0|1]"`
	CUGInterlock                    []byte                           `asn:"cap3-4: cug-Interlock [31] 4"`
	CUGOutgoingAccess               bool                             `asn:"cap3-4: cug-OutgoingAccess [32] null"`
	SuppressionOfAnnouncement       bool                             `asn:"cap: suppressionOfAnnouncement [55] null"`
	OCSIApplicable                  bool                             `asn:"cap: oCSIApplicable [56] null"`
	NAInfo                          *NAInfo                          `asn:"cap2: na-Info [57]"`
	NAOliInfo                       *uint8                           `asn:"cap3-4: naOliInfo [57] octet"`
	BORInterrogationRequested       bool                             `asn:"cap4: bor-InterrogationRequested [58] null"`
	SuppressNCSI                    bool                             `asn:"cap4: suppress-N-CSI [59] null"`
}

// Opcode returns OpConnect.
func (*Connect) Opcode() Opcode { return OpConnect }

// Route names a trunk group, in the operator's own format.
type Route []byte

// Continue lets the call go on unchanged (TS 29.078 11.11).
type Continue struct{}

// Opcode returns OpContinue.
func (*Continue) Opcode() Opcode { return OpContinue }

// ContinueWithArgument lets the call go on to the same number, with other changes (TS 29.078 11.12).
type ContinueWithArgument struct {
	AlertingPattern                 []byte                            `asn:"alertingPattern [1] 3"`
	Extensions                      Extensions                        `asn:"extensions [6]"`
	ServiceInteractionIndicatorsTwo *ServiceInteractionIndicatorsTwo  `asn:"serviceInteractionIndicatorsTwo [7]"`
	CallingPartysCategory           *Category                         `asn:"callingPartysCategory [12]"`
	GenericNumbers                  []number.Generic                  `asn:"genericNumbers [16] 1..5"`
	CUGInterlock                    []byte                            `asn:"cug-Interlock [17] 4"`
	CUGOutgoingAccess               bool                              `asn:"cug-OutgoingAccess [18] null"`
	ChargeNumber                    *number.Location                  `asn:"chargeNumber [50]"`
	Carrier                         []byte                            `asn:"carrier [52] 4"`
	SuppressionOfAnnouncement       bool                              `asn:"suppressionOfAnnouncement [55] null"`
	NAOliInfo                       *uint8                            `asn:"naOliInfo [56] octet"`
	BORInterrogationRequested       bool                              `asn:"cap4: bor-InterrogationRequested [57] null"`
	SuppressOCSI                    bool                              `asn:"cap4: suppress-O-CSI [58] null"`
	ArgExtension                    *ContinueWithArgumentArgExtension `asn:"cap4: continueWithArgumentArgExtension [59]"`
}

// Opcode returns OpContinueWithArgument.
func (*ContinueWithArgument) Opcode() Opcode { return OpContinueWithArgument }

// ContinueWithArgumentArgExtension holds the fields for calls of several parties.
type ContinueWithArgumentArgExtension struct {
	SuppressDCSI                bool          `asn:"suppress-D-CSI [0] null"`
	SuppressNCSI                bool          `asn:"suppress-N-CSI [1] null"`
	SuppressOutgoingCallBarring bool          `asn:"suppressOutgoingCallBarring [2] null"`
	CallSegmentID               CallSegmentID `asn:"legOrCallSegment [3] > callSegmentID [0]"`
	Leg                         Leg           `asn:"legOrCallSegment > legID [1] > sendingSideID [0|1]"`
}

// CollectInformation asks the SSP for more dialled digits (TS 29.078 11.8A).
type CollectInformation struct {
	Extensions Extensions `asn:"cap4: extensions [0]; inap: extensions [4]"`
}

// Opcode returns OpCollectInformation.
func (*CollectInformation) Opcode() Opcode { return OpCollectInformation }

// ReleaseCall ends the call for all its parties (TS 29.078 11.26).
type ReleaseCall struct {
	_     choice
	Cause number.Cause `asn:"cap4: allCallSegments otherwise; initialCallSegment otherwise"`
	// WithExtension is for an SSP whose InitialDP had releaseCallArgExtensionAllowed.
	WithExtension *ReleaseWithExtension `asn:"cap4: allCallSegmentsWithExtension [2]"`
}

// Opcode returns OpReleaseCall.
func (*ReleaseCall) Opcode() Opcode { return OpReleaseCall }

// ReleaseCause returns the cause, whichever alternative holds it.
func (r *ReleaseCall) ReleaseCause() number.Cause {
	if r.WithExtension != nil {
		return r.WithExtension.Cause
	}
	return r.Cause
}

// ReleaseWithExtension is the form of ReleaseCall that can be extended.
type ReleaseWithExtension struct {
	Cause      number.Cause `asn:"allCallSegments [0] required"`
	Extensions Extensions   `asn:"extensions [1]"`
}

// NAInfo is CAP 2's information for calls in North America.
type NAInfo struct {
	CarrierInformation *NACarrierInformation `asn:"naCarrierInformation [0]"`
	OliInfo            *uint8                `asn:"naOliInfo [1] octet"`
	ChargeNumber       []byte                `asn:"naChargeNumber [2] 2..7"`
}

// NACarrierInformation names a North American long-distance carrier, and how it was chosen.
type NACarrierInformation struct {
	CarrierID     []byte `asn:"naCarrierId [0] 3"`
	SelectionType *uint8 `asn:"naCICSelectionType [1] octet"`
}

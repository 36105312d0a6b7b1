package camel

import "scpnode/stack/camel/internal/schema"

// ServiceInteractionIndicatorsTwo settles conflicts between the SCP's service and the network's own (TS 29.078 5.1).
// In each treatment indicator, 1 accepts the request and 2 rejects it.
type ServiceInteractionIndicatorsTwo struct {
	Forward                  *ForwardServiceInteraction  `asn:"cap3-4: forwardServiceInteractionInd [0]"`
	Backward                 *BackwardServiceInteraction `asn:"cap3-4: backwardServiceInteractionInd [1]"`
	BothwayThroughConnection *BothwayThroughConnection   `asn:"bothwayThroughConnectionInd [2]"`
	ConnectedNumberTreatment *ConnectedNumberTreatment   `asn:"cap3-4: connectedNumberTreatmentInd [4]"`
	NonCUGCall               bool                        `asn:"cap3-4: nonCUGCall [13] null"`
	HoldTreatment            *uint8                      `asn:"cap3-4: holdTreatmentIndicator [50] octet"`
	CWTreatment              *uint8                      `asn:"cap3-4: cwTreatmentIndicator [51] octet"`
	ECTTreatment             *uint8                      `asn:"cap3-4: ectTreatmentIndicator [52] octet"`
}

// ForwardServiceInteraction holds the indicators that travel towards the called party.
type ForwardServiceInteraction struct {
	ConferenceTreatment     *uint8 `asn:"conferenceTreatmentIndicator [1] octet"`
	CallDiversionTreatment  *uint8 `asn:"callDiversionTreatmentIndicator [2] octet"`
	CallingPartyRestriction *uint8 `asn:"callingPartyRestrictionIndicator [4] octet"`
}

// BackwardServiceInteraction holds the indicators that travel towards the caller.
type BackwardServiceInteraction struct {
	ConferenceTreatment     *uint8 `asn:"conferenceTreatmentIndicator [1] octet"`
	CallCompletionTreatment *uint8 `asn:"callCompletionTreatmentIndicator [2] octet"`
}

// BothwayThroughConnection says whether an SRF must hear the caller.
type BothwayThroughConnection uint8

// The kinds of path to an SRF.
const (
	BothwayPathRequired    BothwayThroughConnection = 0
	BothwayPathNotRequired BothwayThroughConnection = 1
)

var bothwayConnections = schema.Enum[BothwayThroughConnection]{
	BothwayPathRequired:    "bothwayPathRequired",
	BothwayPathNotRequired: "bothwayPathNotRequired",
}

func (b BothwayThroughConnection) String() string { return bothwayConnections.Name(b) }

// ConnectedNumberTreatment says which number the caller is shown as connected.
type ConnectedNumberTreatment uint8

// The treatments of the connected number.
const (
	NoINImpact                      ConnectedNumberTreatment = 0
	PresentationRestricted          ConnectedNumberTreatment = 1
	PresentCalledINNumber           ConnectedNumberTreatment = 2
	PresentCalledINNumberRestricted ConnectedNumberTreatment = 3
)

var connectedNumberTreatments = schema.Enum[ConnectedNumberTreatment]{
	NoINImpact:                      "noINImpact",
	PresentationRestricted:          "presentationRestricted",
	PresentCalledINNumber:           "presentCalledINNumber",
	PresentCalledINNumberRestricted: "presentCallINNumberRestricted",
}

func (c ConnectedNumberTreatment) String() string { return connectedNumberTreatments.Name(c) }

package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// The types in this file are MAP's (TS 29.002 17.7).

// SubscriberState is what the VLR knows of a called subscriber.
type SubscriberState struct {
	_                  choice
	AssumedIdle        bool                `asn:"assumedIdle [0] null"`
	CamelBusy          bool                `asn:"camelBusy [1] null"`
	NetDetNotReachable *NotReachableReason `asn:"netDetNotReachable"`
	NotProvidedFromVLR bool                `asn:"notProvidedFromVLR [2] null"`
}

// NotReachableReason says how the network knows that a subscriber cannot be reached.
type NotReachableReason uint8

// The reasons for being out of reach.
const (
	MSPurged       NotReachableReason = 0
	IMSIDetached   NotReachableReason = 1
	RestrictedArea NotReachableReason = 2
	NotRegistered  NotReachableReason = 3
)

var notReachableReasons = schema.Enum[NotReachableReason]{
	MSPurged:       "msPurged",
	IMSIDetached:   "imsiDetached",
	RestrictedArea: "restrictedArea",
	NotRegistered:  "notRegistered",
}

func (n NotReachableReason) String() string { return notReachableReasons.Name(n) }

// LocationInformation says where a subscriber was last seen.
type LocationInformation struct {
	AgeMinutes               *uint16                 `asn:"ageOfLocationInformation usual 0..32767"`
	GeographicalInformation  []byte                  `asn:"geographicalInformation [0] 8"`
	VLRNumber                *number.Address         `asn:"vlr-number [1] usual"`
	LocationNumber           *number.Location        `asn:"locationNumber [2]"`
	Cell                     *number.CellGlobalID    `asn:"cap3-4: cellGlobalIdOrServiceAreaIdOrLAI [3] > cellGlobalIdOrServiceAreaIdFixedLength [0] usual; cellIdOrLAI [3] > cellIdFixedLength [0] usual"`
	LAI                      *number.LAI             `asn:"cap3-4: cellGlobalIdOrServiceAreaIdOrLAI > laiFixedLength [1]; cellIdOrLAI > laiFixedLength [1]"`
	ExtensionContainer       ExtensionContainer      `asn:"extensionContainer [4]"`
	SelectedLSAID            []byte                  `asn:"cap3-4: selectedLSA-Id [5] 3"`
	MSCNumber                *number.Address         `asn:"cap3-4: msc-Number [6]"`
	GeodeticInformation      []byte                  `asn:"cap3-4: geodeticInformation [7] 10"`
	CurrentLocationRetrieved bool                    `asn:"cap3-4: currentLocationRetrieved [8] null"`
	SAIPresent               bool                    `asn:"cap3-4: sai-Present [9] null"` // Cell is a service area
	EPS                      *LocationInformationEPS `asn:"cap4: locationInformationEPS [10]"`
	UserCSGInformation       *UserCSGInformation     `asn:"cap4: userCSGInformation [11]"`
}

// LocationInformationEPS says where a subscriber was last seen in LTE.
type LocationInformationEPS struct {
	EUTRANCellGlobalIdentity []byte             `asn:"e-utranCellGlobalIdentity [0] 7"`
	TrackingAreaIdentity     []byte             `asn:"trackingAreaIdentity [1] 5"`
	ExtensionContainer       ExtensionContainer `asn:"extensionContainer [2]"`
	GeographicalInformation  []byte             `asn:"geographicalInformation [3] 8"`
	GeodeticInformation      []byte             `asn:"geodeticInformation [4] 10"`
	CurrentLocationRetrieved bool               `asn:"currentLocationRetrieved [5] null"`
	AgeMinutes               *uint16            `asn:"ageOfLocationInformation [6] 0..32767"`
	MMEName                  []byte             `asn:"mme-Name [7] 9..255"`
}

// UserCSGInformation names the closed subscriber group of a subscriber's cell.
type UserCSGInformation struct {
	CSGID              Bits               `asn:"csg-Id [0] required 27"`
	ExtensionContainer ExtensionContainer `asn:"extensionContainer [1]"`
	AccessMode         *uint8             `asn:"accessMode [2] octet"`
	CMI                *uint8             `asn:"cmi [3] octet"`
}

// BasicServiceCode is the kind of call. Its first octet is the code; telephony is the teleservice 0x11.
type BasicServiceCode struct {
	_             choice
	BearerService []byte `asn:"ext-BearerService [2] 1..5"`
	Teleservice   []byte `asn:"ext-Teleservice [3] 1..5"`
}

// UUData is user-to-user signalling.
type UUData struct {
	Indicator          *uint8             `asn:"uuIndicator [0] octet"`
	UUI                []byte             `asn:"uui [1] 1..131"`
	CFInteraction      bool               `asn:"uusCFInteraction [2] null"`
	ExtensionContainer ExtensionContainer `asn:"extensionContainer [3]"`
}

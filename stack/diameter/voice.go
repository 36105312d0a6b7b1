package diameter

import (
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// Role is Role-Of-Node.
type Role uint32

// The roles.
const (
	Originating Role = iota
	Terminating
	Forwarding
)

const (
	proxyFunction = 16 // the Node-Functionality of a gateway from CAMEL to Ro (TS 32.276)
	locationCGI   = 0  // the first octet of 3GPP-User-Location-Info (TS 29.061, 16.4.7.2)
)

// Voice describes a call in Service-Information. What is empty is left out.
type Voice struct {
	Role Role
	// The parties are URIs. Dialled is the number that the caller asked for, if the network has since translated it
	// to Called. It is not the forwarding party (TS 32.299, 7.2.176).
	Calling, Called, Dialled string
	// RoutingNumber is that of the network to which Called is ported.
	RoutingNumber string
	// These are encoded as in an InitialDP.
	CallReference, Switch, VLR, Location, Cell []byte
	Answered, Ended                            time.Time
}

func (v *Voice) information() *diam.AVP {
	circuit := tgpp(group(avp.VCSInformation,
		tgpp(text(avp.NetworkCallReferenceNumber, v.CallReference)), tgpp(text(avp.MSCAddress, v.Switch)),
		tgpp(text(avp.ISUPLocationNumber, v.Location)), tgpp(text(avp.VLRNumber, v.VLR)),
		tgpp(timestamp(avp.StartofCharging, v.Answered)), tgpp(timestamp(avp.StopTime, v.Ended)),
	))
	return tgpp(group(avp.ServiceInformation,
		when(len(v.Cell) > 0, tgpp(group(avp.PSInformation,
			ignorable(tgpp(text(avp.TGPPUserLocationInfo, append([]byte{locationCGI}, v.Cell...)))),
		))),
		tgpp(group(avp.IMSInformation,
			tgpp(unsigned(avp.RoleOfNode, uint32(v.Role))), tgpp(unsigned(avp.NodeFunctionality, proxyFunction)),
			tgpp(text(avp.CallingPartyAddress, v.Calling)), tgpp(text(avp.CalledPartyAddress, v.Called)),
			tgpp(text(avp.RequestedPartyAddress, v.Dialled)), tgpp(text(avp.NumberPortabilityRoutingInformation, v.RoutingNumber)),
		)),
		when(circuit.Data.Len() > 0, circuit),
	))
}

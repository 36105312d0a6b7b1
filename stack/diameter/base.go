package diameter

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

const (
	productName = "scpnode"
	// disconnectTimeout is how long either side of a Disconnect-Peer waits for the other.
	disconnectTimeout = time.Second
)

// The values of Disconnect-Cause (RFC 6733, 5.4.3).
const (
	rebooting = iota
	busy
	doNotWantToTalk
)

// disconnectError says that the peer asked to disconnect.
type disconnectError struct{ cause int64 }

func (e *disconnectError) Error() string {
	text := fmt.Sprintf("the peer disconnected with Disconnect-Cause %d", e.cause)
	switch e.cause {
	case rebooting:
		return text + " (REBOOTING)"
	case busy:
		return text + " (BUSY), so this node connects again only when it has a request for it"
	case doNotWantToTalk:
		return text + " (DO_NOT_WANT_TO_TALK_TO_YOU), so this node connects again only when it has a request for it"
	}
	return text
}

// dispatch answers the base protocol's requests (RFC 6733, 5), and passes on the rest.
func (l *link) dispatch(request Message) {
	switch request.command() {
	case diam.DeviceWatchdog:
		l.send(request.answer(l.self, Success))
		l.watchdog.answered()
	case diam.DisconnectPeer:
		disconnecting := &disconnectError{request.fields().enumerated(avp.DisconnectCause)}
		if l.disconnecting.CompareAndSwap(nil, disconnecting) {
			time.AfterFunc(disconnectTimeout, func() { l.end(disconnecting) })
		}
		l.send(request.answer(l.self, Success))
	default:
		l.serve(l, request)
	}
}

// capabilities has no Origin-State-Id. A new value would tell a server to drop the sessions that this node opened
// (RFC 6733, 8.16), but other nodes carry them on.
func (l *link) capabilities() ([]*diam.AVP, error) {
	ips, err := l.wire.localIPs()
	if err != nil {
		return nil, fmt.Errorf("reading the connection's own addresses: %w", err)
	}
	var avps []*diam.AVP
	for _, ip := range ips { // RFC 6733, 5.3.5
		avps = append(avps, base(avp.HostIPAddress, datatype.Address(ip.AsSlice())))
	}
	return append(avps,
		unsigned(avp.VendorID, 0), ignorable(text(avp.ProductName, productName)), unsigned(avp.SupportedVendorID, vendor3GPP), authApplication(),
	), nil
}

// applications lists the authorisation applications in a capabilities exchange, and that of a relay wherever it is.
func (f fields) applications() (ids []uint32) {
	for _, code := range []uint32{avp.AuthApplicationID, avp.AcctApplicationID} {
		for a := range f.all(code) {
			if id, ok := a.number(); ok && (code == avp.AuthApplicationID || id == relayApplication) {
				ids = append(ids, id)
			}
		}
	}
	for a := range f.all(avp.VendorSpecificApplicationID) {
		if id, found := f.members(a).number(avp.AuthApplicationID); found {
			ids = append(ids, id)
		}
	}
	return ids
}

func (f fields) carriesCreditControl() bool {
	return slices.ContainsFunc(f.applications(), func(id uint32) bool { return id == creditControl || id == relayApplication })
}

// exchangeCapabilities sends a CER, and returns the peer's CEA.
func (l *link) exchangeCapabilities(ctx context.Context) (fields, error) {
	ours, err := l.capabilities()
	if err != nil {
		return fields{}, err
	}
	avps := append([]*diam.AVP{l.self.host(), l.self.realm()}, ours...)
	theirs, err := l.ask(ctx, newRequest(diam.CapabilitiesExchange, baseApplication, avps...))
	switch {
	case err != nil:
		return theirs, fmt.Errorf("the capabilities exchange: %w", err)
	case !theirs.result().Succeeded():
		return theirs, fmt.Errorf("the peer refused %s with result %d", l.self.Host, theirs.result())
	case !theirs.carriesCreditControl():
		return theirs, fmt.Errorf("the peer offers applications %v, and credit control is %d", theirs.applications(), creditControl)
	}
	return theirs, nil
}

// disconnect sends a Disconnect-Peer-Request, and closes the link.
func (l *link) disconnect() {
	ctx, cancel := context.WithTimeout(l.ctx, disconnectTimeout)
	defer cancel()
	request := newRequest(diam.DisconnectPeer, baseApplication, l.self.host(), l.self.realm(), unsigned(avp.DisconnectCause, rebooting))
	_, _ = l.ask(ctx, request) // the link closes either way
	l.close(errClosed)
}

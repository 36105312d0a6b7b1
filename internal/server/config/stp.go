package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

func (s *Signalling) checkSTPs() (key string, err error) {
	for i, l := range s.Links {
		if err := s.checkSTP(l.Association.STPPointCode, nil); err != nil {
			return fmt.Sprintf("links.%d.stp_point_code", i), err
		}
	}
	for i, l := range s.Listeners {
		if err := s.checkSTP(l.Association.STPPointCode, l.Allow); err != nil {
			return fmt.Sprintf("listeners.%d.stp_point_code", i), err
		}
	}
	return "", nil
}

func (s *Signalling) checkSTP(pc *m3ua.PointCode, allow []Allowed) error {
	allows := func(a Allowed) bool { return a.PointCodes == nil || slices.Contains(a.PointCodes, *pc) }
	switch {
	case pc == nil:
		return nil
	case *pc == 0 || *pc > m3ua.PointCode(sccp.MaxPointCode):
		return fmt.Errorf("it must be an ITU point code, from 1 to %d", sccp.MaxPointCode)
	case *pc == s.PointCode:
		return errors.New("that is the SCP's point code; write the STP's own")
	case len(allow) > 0 && !slices.ContainsFunc(allow, allows):
		return fmt.Errorf("nothing could be sent to %v; add it to the point_codes under allow", *pc)
	}
	return nil
}

// Warnings describes the settings that are valid, but may strand calls.
func (s *Signalling) Warnings() []string {
	var named int
	var unnamed []string
	for _, l := range s.Links {
		switch a := l.Association; {
		case a.STPPointCode != nil:
			named++
		case a.Exchange == m3ua.SingleExchange: // in double exchange the peer is an IPSP
			unnamed = append(unnamed, cmp.Or(a.Name, l.Remote))
		}
	}
	if named >= 2 || named+len(unnamed) < 2 {
		return nil
	}
	return []string{fmt.Sprintf(
		"no stp_point_code is set for %s; if the links lead to STPs that translate global titles, set it on each, or a failed STP can strand its calls",
		strings.Join(unnamed, ", "))}
}

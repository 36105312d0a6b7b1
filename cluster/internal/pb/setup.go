package pb

import "scpnode/stack/number"

// The sizes of the two things that Setup.Cell can hold.
const (
	areaOctets = 5
	CellOctets = 7
)

// SetAddresses stores a VLR's address only once if it is also the MSC's, as it is for most calls.
func (s *Setup) SetAddresses(msc, vlr string) {
	s.Msc, s.VlrIsMsc = msc, vlr == msc && vlr != ""
	if !s.VlrIsMsc {
		s.Vlr = vlr
	}
}

// VLR returns the VLR's address.
func (s *Setup) VLR() string {
	if s.GetVlrIsMsc() {
		return s.GetMsc()
	}
	return s.GetVlr()
}

// SetLocation stores the cell, or else the location area, in the room given. Either may be zero.
func (s *Setup) SetLocation(area number.LAI, cell number.CellGlobalID, room *[CellOctets]byte) {
	// What was decoded can be encoded.
	switch {
	case cell.MCC != "":
		s.Cell, _ = cell.AppendBinary(room[:0])
	case area.MCC != "":
		s.Cell, _ = area.AppendBinary(room[:0])
	}
}

// Location returns what SetLocation stored. A cell comes with its area.
func (s *Setup) Location() (area number.LAI, cell number.CellGlobalID) {
	// The size is all that decoding checks.
	octets := s.GetCell()
	if len(octets) >= areaOctets {
		_ = area.UnmarshalBinary(octets[:areaOctets])
	}
	if len(octets) == CellOctets {
		_ = cell.UnmarshalBinary(octets)
	}
	return area, cell
}

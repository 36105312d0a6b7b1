package dialogue

import (
	"cmp"
	"fmt"

	"scpnode/stack/camel"
)

// The bounds of freeFormatData.
const maxFurnish, maxFurnishCAP2 = 160, 40

// furnish sends a FurnishChargingInformation, if there is data and the variant has the operation.
func (d *Dialogue) furnish(f Furnish) {
	v, limit := d.ssp.variant(), maxFurnish
	if v == camel.CAP2 {
		limit = maxFurnishCAP2
	}
	switch {
	case f.Data == "" || !v.Has(camel.OpFurnishChargingInformation):
	case len(f.Data) > limit:
		// A part of a record could be misread by the billing system.
		d.addFault(fmt.Errorf("the service's Furnish was left out: %d bytes are over the limit of %d in %v", len(f.Data), limit, v))
	case v == camel.INAPCS1:
		d.invoke(&camel.FurnishChargingInformation{RawCharacteristics: []byte(f.Data)})
	default:
		record := camel.FreeFormat{FreeFormatData: []byte(f.Data), PartyToCharge: cmp.Or(f.Party, d.servedLeg())}
		if f.Append && v != camel.CAP2 {
			record.AppendFreeFormatData = camel.FreeFormatAppend
		}
		d.invoke(&camel.FurnishChargingInformation{FreeFormat: record})
	}
}

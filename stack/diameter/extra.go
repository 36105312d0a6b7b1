package diameter

import (
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

// AVP is a constant AVP that an operator adds to requests. The dictionary knows it by Name; any other needs Code
// and Type. A group has Members in place of a Value.
type AVP struct {
	Name   string `yaml:"name"`
	Code   uint32 `yaml:"code"`
	Vendor uint32 `yaml:"vendor"`
	Type   string `yaml:"type"`
	// Mandatory overrides the M flag, which is otherwise the dictionary's, or clear.
	Mandatory *bool  `yaml:"mandatory"`
	Value     string `yaml:"value"`
	Members   []AVP  `yaml:"avps"`
}

// Check names the first setting that is wrong.
func (a *AVP) Check() (key string, err error) {
	_, key, err = a.build()
	return key, err
}

// EncodeAVPs gives the value for Request.Extra.
func EncodeAVPs(avps []AVP) ([]byte, error) {
	var encoded Message
	for _, a := range avps {
		built, _, err := a.build()
		if err != nil {
			return nil, err
		}
		encoded = appendAVPs(encoded, built)
	}
	return encoded, nil
}

func (a AVP) build() (built *diam.AVP, key string, err error) {
	var mandatory bool
	switch {
	case a.Name != "" && a.Code == 0 && a.Vendor == 0 && a.Type == "":
		known, err := dict.Default.FindAVP(creditControl, a.Name)
		if err != nil {
			return nil, "name", fmt.Errorf("%q is not in the dictionary; give its code, vendor and type instead", a.Name)
		}
		a.Code = known.Code
		a.Vendor = known.VendorID
		a.Type = known.Data.TypeName
		mandatory = strings.Contains(known.Must, "M")
	case a.Name != "" || a.Code == 0 || a.Type == "":
		return nil, "", errors.New("an AVP needs either a name, or a code and a type")
	}
	data, err := a.data()
	if err != nil {
		return nil, "value", err
	}
	var flags uint8
	if a.Mandatory == nil && mandatory || a.Mandatory != nil && *a.Mandatory {
		flags = avp.Mbit
	}
	return diam.NewAVP(a.Code, flags, a.Vendor, data), "", nil
}

func (a AVP) data() (data datatype.Type, err error) {
	if a.Type == "Grouped" && a.Value != "" || a.Type != "Grouped" && len(a.Members) > 0 {
		return nil, errors.New("a Grouped AVP has avps, and any other has a value")
	}
	switch a.Type {
	case "Grouped":
		members, err := EncodeAVPs(a.Members)
		return datatype.OctetString(members), err
	case "UTF8String", "DiameterIdentity", "DiameterURI":
		data = datatype.OctetString(a.Value)
	case "OctetString":
		octets := []byte(a.Value)
		if digits, isHex := strings.CutPrefix(a.Value, "0x"); isHex {
			octets, err = hex.DecodeString(digits)
		}
		data = datatype.OctetString(octets)
	case "Unsigned32":
		n, fault := strconv.ParseUint(a.Value, 10, 32)
		data, err = datatype.Unsigned32(n), fault
	case "Unsigned64":
		n, fault := strconv.ParseUint(a.Value, 10, 64)
		data, err = datatype.Unsigned64(n), fault
	case "Integer32", "Enumerated":
		n, fault := strconv.ParseInt(a.Value, 10, 32)
		data, err = datatype.Integer32(n), fault
	case "Integer64":
		n, fault := strconv.ParseInt(a.Value, 10, 64)
		data, err = datatype.Integer64(n), fault
	case "Address":
		ip, fault := netip.ParseAddr(a.Value)
		data, err = datatype.Address(ip.AsSlice()), fault
	default:
		return nil, fmt.Errorf("type %q is not Grouped, UTF8String, DiameterIdentity, DiameterURI, OctetString, "+
			"Unsigned32, Unsigned64, Integer32, Integer64, Enumerated or Address", a.Type)
	}
	if err != nil {
		return nil, fmt.Errorf("%.40q is not a value of type %s", a.Value, a.Type)
	}
	return data, nil
}

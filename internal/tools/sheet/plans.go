package sheet

import (
	"slices"
	"strings"
)

// These facts about the world's numbering plans only show when a number is in doubt. No number is taken for national
// by them, unless the user has said so.

type lengthRange struct{ shortest, longest int }

func (r lengthRange) fits(digits string) bool {
	return len(digits) >= r.shortest && len(digits) <= r.longest
}

// usualLongest is the most digits of a national number in a plan that usualLengths leaves out.
const usualLongest = 10

// usualLengths has the digits of subscribers' national numbers, by country code, for plans in which they can be over 10,
// or can start like the country code or the national prefix.
var usualLengths = map[string]lengthRange{
	"1": {10, 10}, "7": {10, 10}, "36": {8, 9}, "39": {9, 11}, "41": {9, 9}, "43": {4, 13}, "45": {8, 8}, "47": {8, 8},
	"48": {9, 9}, "49": {6, 11}, "52": {10, 11}, "54": {10, 11}, "55": {10, 11}, "62": {7, 12}, "65": {8, 8}, "82": {8, 11},
	"86": {9, 11}, "91": {10, 10}, "92": {9, 10}, "352": {4, 11}, "358": {5, 12}, "370": {8, 8}, "375": {9, 9},
}

// shortPlans are the other country codes under which a number can have 10 digits or fewer in all.
var shortPlans = strings.Fields(`32 46 51 53 64 66 220 238 239 245 246 247 248 269 290 291 297 298 299 354 372 376 423
	500 501 507 508 592 597 599 670 672 673 674 675 676 677 678 679 680 681 682 683 685 686 687 688 689 690 691 692 960 961`)

// unusedFirstDigits has, by country code, the digits with which no subscriber's national number starts.
var unusedFirstDigits = map[string]string{"7": "1256", "34": "1234", "39": "24679", "44": "46"}

// canBeInternational reports whether a number has a length that goes with the country code that it starts with.
func canBeInternational(digits string) bool {
	const longestCode, shortestNational = 3, 4
	for length := 1; length <= longestCode && length+shortestNational <= len(digits); length++ {
		code, national := digits[:length], digits[length:]
		if code == italy && national[0] == '0' { // a fixed line, which can be shorter than a mobile
			return true
		}
		if usual, known := usualLengths[code]; known {
			return usual.fits(national)
		}
		if slices.Contains(shortPlans, code) {
			return len(digits) >= usualLongest || length == longestCode
		}
	}
	return len(digits) > usualLongest
}

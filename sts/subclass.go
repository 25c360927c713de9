package sts

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// ErrSubclass is returned for a resource or function that no token stands for.
var ErrSubclass = errors.New("sts: unknown kind of token")

// Resource is what a credit token buys: its subclass.
type Resource uint8

// The first four count tenths of their unit, and the rest 0.00001 of a currency.
const (
	Electricity Resource = iota
	Water
	Gas
	Time
	ElectricityCurrency
	WaterCurrency
	GasCurrency
	TimeCurrency
)

var (
	resourceNames = [...]string{"electricity", "water", "gas", "time",
		"electricity-currency", "water-currency", "gas-currency", "time-currency"}
	resourceUnits = [...]string{"kWh", "kL", "m³", "min"}
)

// ParseResource reads a name that String gives, or a subclass number.
func ParseResource(s string) (Resource, error) {
	r, err := parseSubclass(s, resourceNames[:])
	return Resource(r), err
}

// String gives a name such as "electricity" or "water-currency".
func (r Resource) String() string { return subclassName(uint8(r), resourceNames[:]) }

// IsCurrency reports whether the meter counts this resource in money.
func (r Resource) IsCurrency() bool { return r >= ElectricityCurrency && r <= TimeCurrency }

// Unit returns "kWh", "kL", "m³" or "min", and "" for a currency resource.
func (r Resource) Unit() string {
	if int(r) < len(resourceUnits) {
		return resourceUnits[r]
	}
	return ""
}

// Function is what a management token does: its subclass.
type Function uint8

// The management functions, with the value that each takes.
const (
	PowerLimit  Function = 0  // Watts.
	ClearCredit Function = 1  // A [Resource] or [AllRegisters]. Other 16-bit values clear nothing.
	TariffRate  Function = 2  // 16 bits, as given.
	ClearTamper Function = 5  // Zero.
	PhaseLimit  Function = 6  // Watts of unbalance.
	WaterFactor Function = 7  // 16 bits, as given.
	Extended    Function = 10 // STS 202-5: index×1024 + value, or 64512 + 2×flag + its state.
)

// AllRegisters is the value that makes [ClearCredit] clear every resource.
const AllRegisters = 0xffff

var functionNames = [...]string{
	PowerLimit: "power-limit", ClearCredit: "clear-credit", TariffRate: "tariff-rate", ClearTamper: "clear-tamper",
	PhaseLimit: "phase-limit", WaterFactor: "water-factor", Extended: "extended",
}

// ParseFunction reads a name that String gives, or a subclass number.
func ParseFunction(s string) (Function, error) {
	f, err := parseSubclass(s, functionNames[:])
	return Function(f), err
}

// String gives a name such as "clear-tamper".
func (f Function) String() string { return subclassName(uint8(f), functionNames[:]) }

func (f Function) known() bool { return int(f) < len(functionNames) && functionNames[f] != "" }

func (f Function) countsWatts() bool { return f == PowerLimit || f == PhaseLimit }

// Encode returns the amount field that carries value. Watts are rounded up.
func (f Function) Encode(value int64) (Amount, error) {
	switch {
	case !f.known():
		return 0, fmt.Errorf("%w: management subclass %d", ErrSubclass, uint8(f))
	case f.countsWatts():
		return EncodeUnits(value)
	case f == ClearTamper && value != 0:
		return 0, fmt.Errorf("%w: %s takes no value", ErrAmount, f)
	case value < 0 || value > int64(unitAmountMax):
		return 0, fmt.Errorf("%w: %s takes 0 to 65535", ErrAmount, f)
	}
	return Amount(value), nil
}

// Decode returns the value that a carries.
func (f Function) Decode(a Amount) int64 {
	a &= unitAmountMax
	if f.countsWatts() {
		return a.Value().Int64()
	}
	return int64(a)
}

func subclassName(subclass uint8, names []string) string {
	if int(subclass) < len(names) && names[subclass] != "" {
		return names[subclass]
	}
	return fmt.Sprintf("subclass-%d", subclass)
}

func parseSubclass(s string, names []string) (uint8, error) {
	want := strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimSpace(s)))
	var known []string
	for subclass, name := range names {
		if name == "" {
			continue
		}
		if want == name || want == strconv.Itoa(subclass) {
			return uint8(subclass), nil
		}
		known = append(known, name)
	}
	return 0, fmt.Errorf("%w %.40q: use one of %s", ErrSubclass, s, strings.Join(known, ", "))
}

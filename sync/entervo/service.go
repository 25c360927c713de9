package entervo

import (
	"context"
	"fmt"
	"net/http"
	"slices"
)

// Version is the service's version, such as "1.14.0 (CustomerAdministrationService: 6.20.1)".
type Version string

// BooksSales says whether the version takes sales and parking transactions.
// One that cannot be read is given the benefit of the doubt.
func (v Version) BooksSales() bool {
	var major, minor int
	_, err := fmt.Sscanf(string(v), "%d.%d", &major, &minor)
	return err != nil || slices.Compare([]int{major, minor}, []int{1, 14}) >= 0
}

// Version asks for the service's version.
func (c *Client) Version(ctx context.Context) (Version, error) {
	doc, err := one[struct {
		Version Version `xml:"version"`
	}](ctx, c, request{path: "/version"}, "version")
	return doc.Version, err
}

// Resources lists the names of the service's primary resources.
func (c *Client) Resources(ctx context.Context) ([]string, error) {
	return list[string](ctx, c, request{path: "/resources"}, "resources", "resource")
}

// Profile is the key data of a usage profile.
type Profile struct {
	ID          int64  `xml:"id" json:"id"`
	Name        string `xml:"name,omitempty" json:"name,omitzero"`
	Description string `xml:"description,omitempty" json:"description,omitzero"`
}

// ProfileDetail is a usage profile with each version of its settings.
type ProfileDetail struct {
	Profile  Profile           `xml:"usageProfile" json:"usageProfile"`
	Settings []ProfileSettings `xml:"usageProfileSettings,omitempty" json:"usageProfileSettings,omitzero"`
}

// ProfileSettings is one version of a usage profile.
type ProfileSettings struct {
	Profile      int64             `xml:"profileid" json:"profileid"`
	Version      int64             `xml:"versionid" json:"versionid"`
	ValidFrom    Time              `xml:"validFrom,omitempty" json:"validFrom,omitzero"`
	ValidUntil   Time              `xml:"validUntil,omitempty" json:"validUntil,omitzero"`
	MaxCount     int64             `xml:"maxCount" json:"maxCount"`
	FlatRate     Cents             `xml:"flatrateamount" json:"flatrateamount"`
	FlatRateVAT  string            `xml:"flatratevattype,omitempty" json:"flatratevattype,omitzero"`
	BestPrice    int               `xml:"bestabr" json:"bestabr"`
	BestPriceMin Cents             `xml:"bestabrmin" json:"bestabrmin"`
	BestPriceMax Cents             `xml:"bestabrmax" json:"bestabrmax"`
	Facilities   []ProfileFacility `xml:"usageProfileFacilities,omitempty" json:"usageProfileFacilities,omitzero"`
}

// ProfileFacility holds a profile's terms at one car park.
type ProfileFacility struct {
	Facility      int64 `xml:"facilityid" json:"facilityid"`
	TimeProfile   int64 `xml:"timeprofile" json:"timeprofile"`
	Admittance    int   `xml:"admittance" json:"admittance"`
	RateInside    int64 `xml:"inprofilerate" json:"inprofilerate"`
	RateOutside   int64 `xml:"outprofilerate" json:"outprofilerate"`
	CountReserved Flag  `xml:"countReserved" json:"countReserved"`
}

// ProfileQuery narrows Profiles.
type ProfileQuery struct {
	Online *int `url:"onlineAvailable" help:"1 those offered online, 0 the others, -1 all"`
}

// Profiles lists usage profiles.
func (c *Client) Profiles(ctx context.Context, q ProfileQuery) ([]Profile, error) {
	return list[Profile](ctx, c, request{path: "/profiles", query: q}, "usageProfiles", "usageProfile")
}

// Profile returns a usage profile with its settings.
func (c *Client) Profile(ctx context.Context, id int64) (ProfileDetail, error) {
	return one[ProfileDetail](ctx, c, request{path: fmt.Sprintf("/profiles/%d/detail", id)}, "usageProfileDetail")
}

// Template names a set of defaults for new contracts or consumers.
type Template struct {
	ID   int64  `xml:"id" json:"id"`
	Name string `xml:"name" json:"name"`
}

// ContractTemplates lists the templates for contracts.
func (c *Client) ContractTemplates(ctx context.Context) ([]Template, error) {
	return list[Template](ctx, c, request{path: "/templates/contracts"}, "templates", "template")
}

// ConsumerTemplates lists the templates for consumers.
func (c *Client) ConsumerTemplates(ctx context.Context) ([]Template, error) {
	return list[Template](ctx, c, request{path: "/templates/consumers"}, "templates", "template")
}

// Batch is an import of contracts or consumers.
type Batch struct {
	ID             int64      `xml:"id" json:"id"`
	Type           int        `xml:"type" json:"type"`     // 1 contracts, 2 consumers
	Status         int        `xml:"status" json:"status"` // 0 waiting, 1 running, 2 done, 3 done with errors, 4 failed
	Contracts      []Contract `xml:"contracts>contract" json:"contracts,omitzero"`
	Consumers      []Consumer `xml:"consumers>consumer" json:"consumers,omitzero"`
	ContractErrors []Error    `xml:"contractsErrors>error" json:"contractsErrors,omitzero"`
	ConsumerErrors []Error    `xml:"consumersErrors>error" json:"consumersErrors,omitzero"`
}

// BatchOptions steers an import.
type BatchOptions struct {
	FromTemplate
	OnError *int `url:"errorHandlingMode" help:"at a bad record: 0 undo all and stop, 1 keep the earlier ones and stop, 2 skip it"`
}

// CreateContracts starts an import of contracts.
func (c *Client) CreateContracts(ctx context.Context, d []ContractDetail, o BatchOptions) (Batch, error) {
	body := elements[ContractDetail]{"contractDetail", d}
	return one[Batch](ctx, c, request{http.MethodPost, "/contracts/batchRequest", o, "contractDetails", body}, "batch")
}

// CreateConsumers starts an import of consumers, each of which names its contract.
func (c *Client) CreateConsumers(ctx context.Context, d []ConsumerDetail, o BatchOptions) (Batch, error) {
	body := elements[ConsumerDetail]{"consumerDetail", d}
	return one[Batch](ctx, c, request{http.MethodPost, "/consumers/batchRequest", o, "consumerDetails", body}, "batch")
}

// Batch returns an import's state.
func (c *Client) Batch(ctx context.Context, id int64) (Batch, error) {
	return one[Batch](ctx, c, request{path: fmt.Sprintf("/batchRequest/%d", id)}, "batch")
}

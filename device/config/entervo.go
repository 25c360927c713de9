package config

// Entervo is the account service. It is off unless it has a url.
type Entervo struct {
	Link
	Article        int64   `toml:"article"`
	ArticleClass   int     `toml:"article_class"`
	Contracts      []int64 `toml:"contracts"`
	Template       int64   `toml:"template"`
	MaxLimit       Decimal `toml:"max_limit"`
	RefreshMinutes int     `toml:"refresh_minutes"`
	MaxAgeHours    int     `toml:"max_age_hours"`
}

func (e *Entervo) defaults() { e.ArticleClass, e.RefreshMinutes, e.MaxAgeHours = 1, 15, 72 }

func (e *Entervo) check(k *checker) {
	e.Link.check(k, "entervo")
	if !e.On() {
		return
	}
	if e.Article < 1 {
		k.fail("entervo.article", "is needed: the id of an article that only this box books")
	}
	k.between("entervo.article_class", e.ArticleClass, 0, 65535)
	for _, id := range e.Contracts {
		if id < 1 || id > 99999 {
			k.fail("entervo.contracts", "%d is not a contract's id, which is from 1 to 99999", id)
		}
	}
	if e.Template < 0 {
		k.fail("entervo.template", "must not be negative")
	}
	if e.MaxLimit.IsNegative() {
		k.fail("entervo.max_limit", "must not be negative")
	}
	k.between("entervo.refresh_minutes", e.RefreshMinutes, 1, 24*60)
	k.between("entervo.max_age_hours", e.MaxAgeHours, 1, 90*24)
	if e.MaxAgeHours <= e.RefreshMinutes/60 {
		k.fail("entervo.max_age_hours", "must be longer than refresh_minutes, or cards stop working between readings")
	}
}

sed 's/load.xs/lod.xs/; s/winner/winer/' search.yaml > typos.yaml

/** Stands for a value that a record does not give. */
export class OmittedValue {
  constructor(
    /** `large`: above `maxValueBytes`. `unstored`: the store never had it. `missing`: it is lost or damaged. */
    readonly omitted: "large" | "unstored" | "missing",
    /** Its encoded size, if that is known. */
    readonly bytes?: number,
    /** For an input in a lineage: equal values have equal digests. */
    readonly digest?: string,
  ) {}
}

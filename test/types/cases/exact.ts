import type { Ref } from "millrace";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(value).is<T>()` compiles only if the types are identical, which `any` and `never` are not. */
export declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [actual: Actual]): void;
};

export type Plain<T> = Ref<T, false>;
export type Swept<T> = Ref<T, true>;

// @ts-expect-error the assertion can fail
typeOf(1 as number).is<number | string>();
// @ts-expect-error also between references that can be assigned to each other
typeOf({} as Plain<number>).is<Swept<number>>();
// @ts-expect-error and is not fooled by any
typeOf(JSON.parse("")).is<number>();
